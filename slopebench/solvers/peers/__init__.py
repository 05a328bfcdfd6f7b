"""Other people's solvers, called through their public interfaces on their fastest data layout.

These "peers" minimise a mean over the m rows where we minimise a sum, so they are passed the
weights divided by m. A peer's package is imported only when it is used.
"""

from slopebench.solvers.peers.adelie import Adelie
from slopebench.solvers.peers.base import Peer
from slopebench.solvers.peers.skglm import Skglm
from slopebench.solvers.peers.sortedl1 import SortedL1

PEERS: dict[str, Peer] = {peer.name: peer for peer in (SortedL1(), Skglm(), Adelie())}
