"""`Analyzer`: arrays in; labels, sizes and tracks out."""

import copy
import pickle

import numpy as np
import pytest

from ovito_clustek import Analyzer, Box, ClusTEKError
from tests.running import python
from tests.simulated.samples import shuffled_helices, simulated
from tests.systems import HISTORY, HISTORY_TRACKS, in_balls, lattice

pytestmark = pytest.mark.filterwarnings("ignore:Recognised")

POINTS, BOX = lattice(28, 10, 10), Box([28, 10, 10])
VALUES = [in_balls(POINTS, (28, 10, 10), *balls) for balls in HISTORY]


def test_tracks_follow_the_identifiers_through_reused_arrays():
    follower, rng, tracks = Analyzer(), np.random.default_rng(0), []
    positions, identifiers = np.empty(POINTS.shape), np.empty(len(POINTS), int)
    for values in VALUES:
        identifiers[:] = rng.permutation(len(POINTS))
        positions[:] = POINTS[identifiers]
        clusters = follower.add(positions, BOX, values=values[identifiers], identifiers=identifiers)
        assert np.array_equal(clusters.labels >= 0, values[identifiers] > 0.5)
        assert np.array_equal(np.bincount(clusters.labels + 1)[1:], clusters.sizes)
        tracks.append(sorted(clusters.tracks))
    assert tracks == HISTORY_TRACKS


def test_a_copy_goes_on_by_itself():
    follower = Analyzer()
    for values in VALUES[:2]:
        follower.add(POINTS, BOX, values=values)
    for branch in (copy.deepcopy(follower), pickle.loads(pickle.dumps(follower)), follower):
        tracks = [sorted(branch.add(POINTS, BOX, values=values).tracks) for values in VALUES[2:]]
        assert tracks == HISTORY_TRACKS[2:]


@pytest.mark.parametrize("model", ["fcc", "polypropylene"])
def test_the_labels_are_those_of_the_modifiers(model):
    sample = simulated(model, "crystal")
    more = {"types": sample.types, "molecules": sample.molecules, "bonds": sample.bonds}
    clusters = Analyzer().add(sample.positions, Box(sample.lengths), **more)
    assert np.array_equal(clusters.labels, sample.clustered().particles["Cluster"])
    assert clusters.sizes[0] > 0.8 * len(sample)


def test_bonds_that_appear_later_count_from_then_on():
    crystal, follower = simulated("polypropylene", "crystal"), Analyzer()
    follower.add(POINTS, BOX)
    clusters = follower.add(crystal.positions, Box(crystal.lengths), bonds=crystal.bonds)
    assert np.array_equal(clusters.labels, crystal.clustered().particles["Cluster"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"box": [28, 10, 10]}, "must be a Box"),
        ({"types": [1, 2]}, "one item for each"),
        ({"bonds": [[1, len(POINTS)]]}, "rows of positions"),
        ({"values": None}, "with every frame"),
        ({"positions": POINTS * np.nan}, "Frame 1: The particle at index 0"),
    ],
)
def test_bad_arrays_are_refused(arguments, message):
    follower, usual = Analyzer(), {"positions": POINTS, "box": BOX, "values": VALUES[0]}
    follower.add(**usual)
    with pytest.raises(ClusTEKError, match=message):
        follower.add(**usual | arguments)


def test_unclear_bonds_are_asked_for_as_an_argument():
    chains, follower = shuffled_helices(), Analyzer()
    given = chains.positions, Box(chains.lengths)
    with pytest.raises(ClusTEKError, match=r"seem to be bonded.*Give add\(\) the bonds"):
        follower.add(*given, molecules=chains.molecules)
    assert follower.add(*given, bonds=chains.bonds).sizes[0] > 0.8 * len(chains)


def test_it_needs_no_ovito():
    script = """if True:
        import sys, numpy as np
        from ovito_clustek import Analyzer, Box
        Analyzer().add(np.random.default_rng(0).random((200, 3)), Box([1, 1, 1]))
        print("ovito" in sys.modules)
    """
    assert python(script) == "False\n"
