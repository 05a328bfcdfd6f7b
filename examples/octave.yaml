description: FISTA in Octave, against newt-sieve.
time_limit: 10
solvers:
  - name: fista-octave
    command: octave-cli --norc --eval "fista('{input}', '{output}', {tol})"
  - newt-sieve
problems:
  - synthetic: {rows: 100, columns: 50, seed: 1}
    weights: {kind: bh, fraction: 0.1}
