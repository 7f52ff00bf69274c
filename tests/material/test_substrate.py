"""A crystalline wall is left out, and what only looks like one is not."""

from dataclasses import replace

import numpy as np
import pytest
from ovito.modifiers import DeleteSelectedModifier, ExpressionSelectionModifier

from ovito_clustek import (
    AtomCCAModifier,
    ClusTEKError,
    ClusTEKModifier,
    CrystallinityModifier,
    PolymorphModifier,
    analyze_kinetics,
)
from ovito_clustek.io.trajectory.ovito_data import frame_from
from ovito_clustek.material.substrate import find_substrate
from tests.running import column, record, run, tables, tables_like
from tests.simulated.crystals import CRYSTAL, SEED
from tests.simulated.lattices import clathrate, lattice, stack
from tests.simulated.samples import (
    Sample,
    atoms,
    kept,
    kept_file,
    noisy,
    simulated,
    trajectory,
    water,
)
from tests.simulated.simulate import run_lammps
from tests.systems import computed, imported

pytestmark = pytest.mark.filterwarnings("ignore::ovito_clustek.ClusTEKWarning")


def built(name, spacing, sample, layers, noise=0.04):
    """Return a slab that fits the sample's box, whose cells are about `spacing` wide."""
    cells = np.rint(sample.lengths[:2] / lattice(name, spacing, (1, 1, 1))[1][:2]).astype(int)
    positions, lengths, types = lattice(name, spacing, (*cells, layers))
    lengths, positions = (
        x * np.r_[sample.lengths[:2] / lengths[:2], 1] for x in (lengths, positions)
    )
    return noisy(
        atoms(positions + np.r_[0, 0, 0.1 * spacing], lengths, types), noise * spacing / 1.5
    )


def on(wall, sample, gap):
    """Put a sample above a wall, whose types and IDs follow its own."""
    positions = np.r_[sample.positions + np.r_[0, 0, wall.lengths[2] + gap], wall.positions]
    lengths = sample.lengths + np.r_[0, 0, wall.lengths[2] + 2 * gap]
    molecules = None if sample.molecules is None else np.r_[sample.molecules, [0] * len(wall)]
    identifiers = np.r_[sample.identifiers, wall.identifiers + len(sample)]
    types = np.r_[sample.types, wall.types + sample.types.max()]
    return Sample(positions, lengths, identifiers, types, molecules, None)


def melt():
    return simulated("fcc", "melt").with_shuffled_ids()


def crystal():
    return simulated("fcc", "crystal")


def retyped(sample, is_other):
    return replace(sample, types=sample.types + sample.types.max() * is_other)


def metal_under(sample, layers=2, name="fcc", **options):
    spacing = (4 * sample.lengths.prod() / len(sample)) ** (1 / 3)
    return on(built(name, spacing, sample, layers, **options), sample, 0.3 * spacing)


def in_layers():
    sample = metal_under(melt(), 3)
    return retyped(sample, (sample.types == 2) & (sample.positions[:, 2] < 1.6))


def pore():
    wall, liquid = built("fcc", 1.6, melt(), 8), melt()
    wall = replace(
        wall, positions=wall.positions * liquid.lengths / wall.lengths, types=wall.types + 1
    )
    wall, liquid = (
        own.rows(sign * (np.hypot(*(own.positions - liquid.lengths / 2).T[:2]) - 5) > 0.4)
        for own, sign in ((wall, 1), (liquid, -1))
    )
    return atoms(
        np.r_[liquid.positions, wall.positions], liquid.lengths, np.r_[liquid.types, wall.types]
    )


def one_layer():
    liquid = melt()
    cells = np.rint(liquid.lengths[:2] / [1.12, 1.94]).astype(int)
    sheet, lengths = stack("A", 1.12, cells)
    sheet = sheet * np.r_[liquid.lengths[:2] / lengths[:2], 1]
    return on(atoms(sheet, np.r_[liquid.lengths[:2], 0.01]), liquid, 0.7)


def seed():
    liquid, ball = melt(), crystal()
    ball = ball.positions[np.linalg.norm(ball.positions - liquid.lengths / 2, axis=1) < 4.5]
    liquid = liquid.rows(np.linalg.norm(liquid.positions - liquid.lengths / 2, axis=1) > 5)
    return atoms(
        np.r_[liquid.positions, ball], liquid.lengths, np.r_[liquid.types, [2] * len(ball)]
    )


def graphite(sample, layers, has_molecules=False):
    """Its atoms are numbered along their bonds, as builders do."""
    cells = np.rint(sample.lengths[:2] / [2.46, 4.26]).astype(int)
    basis = np.array([[0, 0], [0, 2], [3, 3], [3, 5]]) / 6
    sheet = (np.indices(cells).reshape(2, -1).T[:, None] + basis).reshape(-1, 2)
    sheets = [
        np.c_[
            (sheet + np.r_[0, n % 2 / 3]) / cells * sample.lengths[:2],
            [0.5 + 3.35 * n] * len(sheet),
        ]
        for n in range(layers)
    ]
    wall = noisy(atoms(np.concatenate(sheets), np.r_[sample.lengths[:2], 3.35 * layers - 2]), 0.04)
    both = on(wall, sample, 3)
    if has_molecules:
        both.molecules[len(sample) :] = len(sample) + np.arange(len(wall)) // len(sheet)
    return both


def precipitate():
    sample = built("fcc", 1.6, melt(), 9)
    return retyped(sample, np.linalg.norm(sample.positions - sample.lengths / 2, axis=1) < 4)


def drop():
    liquid = melt()
    liquid = liquid.rows(np.linalg.norm(liquid.positions - [7, 7, 0], axis=1) < 3.5)
    liquid = replace(liquid.with_shuffled_ids(), lengths=np.array([40, 40, 12.0]))
    return on(built("fcc", 1.6, liquid, 5), liquid, 0.5)


def salt_in_brine():
    sample = metal_under(melt(), name="rock salt")
    ions = np.random.default_rng(0).choice([0, 1, 2], len(sample), p=[0.94, 0.03, 0.03])
    return replace(sample, types=sample.types + ions * (sample.types == 1))


def hydrate_under_methane():
    hosts, lengths = clathrate(3)
    cages = np.array(
        [[0, 0, 0], [2, 2, 2], [1, 0, 2], [3, 0, 2], [2, 1, 0], [2, 3, 0], [0, 2, 1], [0, 2, 3]]
    )
    guests = (np.indices((3, 3, 3)).reshape(3, -1).T[:, None] + cages[:, [1, 0, 2]] / 4) * 12.03
    fluid = melt().positions * 3.9
    fluid = fluid[(fluid[:, :2] < lengths[:2]).all(axis=1)] + np.r_[0, 0, lengths[2] + 2]
    positions = np.r_[hosts, guests.reshape(-1, 3), fluid]
    lengths[2] = fluid[:, 2].max() + 3
    return atoms(positions, lengths, 1 + (np.arange(len(positions)) >= len(hosts)))


def ice_under_oil():
    ice = water(CRYSTAL, 3)
    oil = melt().positions * 4
    oil = oil[(oil[:, :2] < ice.lengths[:2]).all(axis=1)]
    oil = atoms(oil, np.r_[ice.lengths[:2], oil[:, 2].max() + 0.1])
    return on(oil, ice, 3).without("molecules")


def film_on_glass():
    film, glass = crystal().with_shuffled_ids(), melt()
    glass = glass.rows(glass.positions[:, 2] < 4)
    scale = np.r_[film.lengths[:2] / glass.lengths[:2], 1]
    return on(atoms(glass.positions * scale, np.r_[film.lengths[:2], 4]), film, 0.6)


def slab_in_gas():
    slab = crystal()
    gas = np.random.default_rng(0).random((60, 3)) * slab.lengths * [1, 1, 8]
    return on(atoms(gas, slab.lengths * [1, 1, 8]), slab, 2)


WALLS = {
    "a melt on a metal": (lambda: metal_under(melt()), [2]),
    "two atomic layers": (lambda: metal_under(melt(), 1), [2]),
    "one atomic layer": (one_layer, [2]),
    "a wall at its melting point": (lambda: metal_under(melt(), 3, noise=0.08), [2]),
    "a wall that outweighs a film": (lambda: metal_under(melt(), 14), [2]),
    "a frozen melt": (lambda: metal_under(crystal().with_shuffled_ids()), [2]),
    "a film that froze on a thick wall": (
        lambda: metal_under(crystal().with_shuffled_ids(), 14),
        [2],
    ),
    "a lattice that is still to melt": (lambda: metal_under(crystal()), [2]),
    "shuffled IDs": (lambda: metal_under(melt()).with_shuffled_ids(), [2]),
    "a fixed and a free layer": (in_layers, [2, 4]),
    "an oxide": (lambda: metal_under(melt(), name="perovskite"), [2, 3, 4]),
    "a pore": (pore, [2]),
    "water on a metal": (
        lambda: on(built("fcc", 3.9, water(SEED, 3), 2), water(SEED, 3), 2.5),
        [3],
    ),
    "ice on a salt": (
        lambda: on(built("rock salt", 5.6, water(CRYSTAL, 3), 2), water(CRYSTAL, 3), 2.5),
        [3, 4],
    ),
    "mW water on graphene": (lambda: graphite(kept("hexagonal-ice", SEED), 1), [2]),
    "graphite with a molecule ID for each sheet": (lambda: graphite(water(SEED, 3), 3, True), [3]),
    "a seed with a type of its own": (seed, []),
    "a crystal around its seed": (precipitate, []),
    "a small drop on a wide wall": (drop, [2]),
    "a random alloy": (
        lambda: retyped(crystal(), np.random.default_rng(0).random(len(crystal())) < 0.3),
        [],
    ),
    "a layered alloy": (
        lambda: retyped(wall := built("fcc", 1.6, melt(), 6), wall.identifiers % 4 // 2),
        [],
    ),
    "a crystal beside its own melt": (
        lambda: replace(s := metal_under(melt()), types=s.types * 0),
        [],
    ),
    "a salt in its brine": (salt_in_brine, []),
    "a hydrate under methane": (hydrate_under_methane, []),
    "ice under oil": (ice_under_oil, []),
    "a film that froze on glass": (film_on_glass, []),
    "a slab in a gas": (slab_in_gas, []),
    "two liquids": (lambda: retyped(melt(), melt().positions[:, 0] < 5), []),
}


@pytest.mark.parametrize("system", WALLS)
def test_what_is_a_substrate(system):
    make, types = WALLS[system]
    sample = make()
    shuffled = sample.rows(np.random.default_rng(0).permutation(len(sample)))
    assert [find_substrate(frame_from(own.data())) for own in (sample, shuffled)] == [types] * 2


def test_a_liquid_that_freezes_on_a_wall_is_measured_as_if_that_were_deleted(tmp_path):
    script = """
        lattice fcc 1.0
        region box block 0 5 0 5 0 8
        create_box 2 box
        create_atoms 1 box
        region wall block INF INF INF INF -0.1 1.9
        set region wall type 2
        group liquid type 1
        mass * 1
        pair_style lj/cut 2.0
        pair_coeff * * 1 1
        velocity liquid create 4 1
        dump frames all custom 500 in.dump id type x y z
        fix move liquid nvt temp 4 4 0.2
        run 500
        fix move liquid nvt temp 0.6 0.6 0.2
        run 2000
    """
    run_lammps(tmp_path, script)
    folder = run(tmp_path / "in.dump", tmp_path / "out", polymorphs=True)
    deleting = imported(tmp_path / "in.dump")
    deleting.modifiers.append(ExpressionSelectionModifier(expression="ParticleType == 2"))
    deleting.modifiers.append(DeleteSelectedModifier())
    deleted = run(deleting, tmp_path / "deleted", polymorphs=True)
    assert tables_like(folder, deleted)[1:] == tables(deleted)[1:]
    fractions = column(folder / "frames.csv", "crystalline_fraction", float)
    assert fractions == column(deleted / "frames.csv", "crystalline_fraction", float)
    assert fractions[0] == 1 and fractions[1] < 0.02 and fractions[-1] > 0.9
    assert column(folder / "frames.csv", "solvent_count") == [200] * 6
    (note,) = (note for note in record(folder)["about"]["notes"] if "wall" in note)
    assert "type 2 form a crystalline wall" in note


def test_the_substrate_can_be_named_or_denied(tmp_path, call):
    def counts(*flags):
        folder = tmp_path / "-".join(("out", *flags))
        call("run", kept_file("ice-on-metal"), "-o", folder, "--no-pictures", *flags)
        return [column(folder / "frames.csv", n)[0] for n in ("solvent_count", "site_count")]

    assert counts() == counts("--substrate", "2") == [512, 2048]
    assert counts("--substrate", "None") == [0, 2560]
    assert counts("--substrate", "1") == [2048, 512]


def test_a_type_that_no_particle_has_is_refused(tmp_path):
    with pytest.raises(ClusTEKError, match="The types are 1, 2"):
        run(kept_file("ice-on-metal"), tmp_path / "out", substrate=[2, 3])


@pytest.mark.parametrize("order", ["auto", "solid-bonds"])
def test_a_film_that_is_deposited_on_a_bare_wall(order, tmp_path):
    film = metal_under(crystal())
    frames = [film.rows((film.types == 2) | (film.identifiers <= n)) for n in (0, 1, 2, 5, 9999)]
    path = trajectory(tmp_path / "in.dump", *frames)
    options = {"polymorphs": True, "split_by_origin": True, "export_particles": True}
    folder = run(path, tmp_path / "out", substrate=2, order_parameter=order, **options)
    assert column(folder / "frames.csv", "site_count") == [0, 1, 2, 5, len(crystal())]
    assert column(folder / "frames.csv", "largest_size")[0] == 0
    assert column(folder / "frames.csv", "crystalline_fraction", float)[-1] > 0.9
    selecting = ExpressionSelectionModifier(expression="0"), ClusTEKModifier(only_selected=True)
    assert computed(film.data(), *selecting).attributes["ClusTEK.cluster_count"] == 0


def test_types_have_names_and_a_slab_of_the_melts_element_is_no_wall(tmp_path):
    sample = metal_under(melt())
    header = "\n".join(list(sample._dump())[:5]) + "\nITEM: ATOMS id type element x y z\n"
    for names, asked, count in [("Al Pt", "pt", 1), ("Al Pt", "auto", 1), ("Al Al", "auto", 0)]:
        rows = (
            f"{n} {kind} {names.split()[kind - 1]} {x} {y} {z}\n"
            for n, kind, (x, y, z) in zip(
                sample.identifiers, sample.types, sample.positions, strict=True
            )
        )
        (tmp_path / "in.dump").write_text(header + "".join(rows))
        folder = run(tmp_path / "in.dump", tmp_path / "out", substrate=asked, overwrite=True)
        assert column(folder / "frames.csv", "solvent_count") == [count * sum(sample.types == 2)]


def test_the_modifiers_hand_the_substrate_on():
    sample = kept("ice-on-metal")
    is_wall = sample.types == 2
    alone = computed(sample.data(), ClusTEKModifier(), PolymorphModifier())
    assert np.array_equal(alone.particles["Substrate"][...], is_wall)
    assert alone.attributes["Substrate.particle_count"] == 512
    assert alone.attributes["Polymorph.fcc_count"] == 0
    denied = computed(sample.data(), CrystallinityModifier(substrate="none"), ClusTEKModifier())
    assert (denied.particles["Cluster"][...][is_wall] >= 0).mean() > 0.9

    marked = sample.data()
    marked.particles_.create_property("order", data=np.ones(len(sample)))
    by_column = computed(marked, AtomCCAModifier(input_property="order"))
    assert np.array_equal(by_column.particles["Atom Cluster"][...] < 0, is_wall)


@pytest.mark.parametrize("options", [{}, {"polymorphs": True, "split_by_orientation": True}])
def test_molecules_on_a_wall_are_measured_as_without_it(options, tmp_path):
    both = graphite(water(SEED, 3), 2)
    with_wall, without = (
        run(own.write(tmp_path / f"{len(own)}.dump"), tmp_path / str(len(own)), **options)
        for own in (both, both.rows(both.types < 3))
    )
    assert tables_like(with_wall, without)[1] == tables(without)[1]
    assert column(with_wall / "frames.csv", "largest_site_count")[0] > 200


def test_a_substrate_in_only_some_frames_gives_no_rate(tmp_path):
    sample = metal_under(melt())
    path = trajectory(tmp_path / "in.dump", sample, replace(sample, types=sample.types * 0 + 1))
    figures = analyze_kinetics(path, tmp_path / "out", pictures=False)
    assert figures["nucleated_count"] is None
    assert "only some frames" in " ".join(figures["warnings"])


def test_chains_can_be_named_as_the_substrate():
    sample = simulated("bead-spring", "crystal")
    sample = retyped(sample, sample.molecules % 2 == 0)
    found = computed(sample.data(), ClusTEKModifier(substrate=2))
    alone = computed(sample.rows(sample.types == 1).data(), ClusTEKModifier())
    assert np.array_equal(
        found.particles["Cluster"][...][sample.types == 1], alone.particles["Cluster"]
    )
    assert (found.particles["Cluster"][...][sample.types == 2] == -1).all()
