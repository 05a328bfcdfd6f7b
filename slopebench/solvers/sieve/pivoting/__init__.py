"""An active-set method on clusters, for problems with few clusters or a start nearby.

While the signs and clusters of x stay fixed, the objective is a quadratic in the clusters'
magnitudes, and one Newton step minimises it. The method alternates two moves:

- `descent` takes such steps, and merges two clusters, or drops one, where a step ends on a kink;
- `pricing` looks at the gradient of every column, splits the clusters that it pulls apart, and
  lets in the zeros that it pulls away from zero.

Either changes one column of the Newton system, so its factor is updated in O(r²). It is kept from
one round to the next and along a path. The method ends at the exact optimum, and from a nearby
solution it needs only a few moves.

Throughout, r is the number of clusters. `pattern.py` describes the arrays that the kernels share.
"""
