"""Accuracy, detection and error rates on surfaces. Prints the tables of docs/geometry.md.

The real data are found through ODVBA_TEST_DATA. ``distances`` needs potpourri3d, and ``workbench``
needs wb_command. ``errors`` takes about ten minutes. Times are in ``benchmarks.surface_speed``.
"""

import argparse
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy import sparse, stats

import odvba_nipype
from benchmarks import surface_cases as cases
from benchmarks.measure import markdown_table
from odvba_nipype.core.baseline.filters import build_baseline
from odvba_nipype.core.design.model import Design
from odvba_nipype.core.design.variances import settle_variances
from odvba_nipype.core.domain.mesh import Mesh
from odvba_nipype.core.inference.engine import permutation_test
from odvba_nipype.core.inference.enhance import Enhancer
from odvba_nipype.core.odvba.method import build_odvba

ALPHA = 0.05
PRESETS = ("multiscale", "tuned")
EQUAL = "multiscale --variances equal"
DETECTORS = (EQUAL, *PRESETS, 0, 4, 8, 12, 16)


def analyse(mesh: Mesh, data: np.ndarray, design: Design, method: str | int, **options):
    """A preset with the variances of its command, or a t-test after smoothing of that width."""
    if method == "multiscale":
        design = settle_variances([design], data, "unequal")[0][0]
    if isinstance(method, str):
        prepared = build_odvba(data, design, mesh, preset=method.split()[0])
    else:
        prepared = build_baseline(data, design, mesh, fwhm=method)
    return permutation_test(prepared, design, mesh, tfce=True, tfce_uncorrected=False, **options)


def label(method: str | int) -> str:
    return f"`{method}`" if isinstance(method, str) else f"t-test, {method} mm"


def real_meshes() -> dict[str, Mesh]:
    return {"fsaverage5": cases.fsaverage5(), "fs_LR 32k": cases.read_mesh(cases.fs_lr_file())}


def distances(_: argparse.Namespace) -> Iterator[list]:
    import potpourri3d

    yield ["Mesh", "Excess", "Largest", "Along edges", "Largest", "ms per disc", "Heat method"]
    for name, mesh in real_meshes().items():
        rng = np.random.default_rng(0)
        centers = rng.choice(mesh.n_voxels, 200, replace=False)
        mesh.within(centers[:1], 20)
        start, found = time.process_time(), mesh.within(centers, 20).tocoo()
        ours = (time.process_time() - start) / len(centers)
        heat = potpourri3d.MeshHeatMethodDistanceSolver(mesh.vertices, mesh.faces)
        start = time.process_time()
        for center in centers[:20]:
            heat.compute_distance(center)
        theirs = (time.process_time() - start) / 20
        pairs = rng.choice(np.flatnonzero(found.data), 1000, replace=False)
        solver = potpourri3d.EdgeFlipGeodesicSolver(mesh.vertices, mesh.faces)
        paths = map(solver.find_geodesic_path, centers[found.row[pairs]], found.col[pairs])
        exact = np.array([np.linalg.norm(np.diff(path, axis=0), axis=1).sum() for path in paths])
        bounds, ends = mesh.adjacency()
        lengths = np.linalg.norm(
            np.repeat(mesh.vertices, np.diff(bounds), 0) - mesh.vertices[ends], axis=1
        )
        zigzag = sparse.csgraph.dijkstra(sparse.csr_array((lengths, ends, bounds)), indices=centers)
        excesses = (
            found.data[pairs] / exact - 1,
            zigzag[found.row[pairs], found.col[pairs]] / exact - 1,
        )
        cells = [f"{summary(one):.1%}" for one in excesses for summary in (np.mean, np.max)]
        yield [name, *cells, f"{1000 * ours:.2f}", f"{1000 * theirs:.0f}"]


def workbench(_: argparse.Namespace) -> Iterator[list]:
    yield ["Mesh", "Operation", "Correlation", "Ratio of standard deviations", "Largest difference"]
    for name, mesh in real_meshes().items():
        noise = np.random.default_rng(0).standard_normal((mesh.n_voxels, 2), np.float32)
        pairs = {
            f"Smoothing, {fwhm} mm": (
                mesh.smooth(noise, fwhm),
                cases.workbench("-metric-smoothing", mesh, noise, fwhm),
            )
            for fwhm in (4, 8, 16)
        }
        z = mesh.smooth(noise, 8)[:, 0]
        z /= z.std()
        ours = Enhancer(mesh).tfce(z) - Enhancer(mesh).tfce(-z)
        pairs["TFCE"] = ours, cases.workbench("-metric-tfce", mesh, z[:, None])[:, 0]
        for operation, (a, b) in pairs.items():
            r, largest = (
                np.corrcoef(a.ravel(), b.ravel())[0, 1],
                np.abs(a - b).max() / np.abs(b).max(),
            )
            yield [name, operation, f"{r:.4f}", f"{a.std() / b.std():.3f}", f"{largest:.1g}"]


def sudmex(_: argparse.Namespace) -> Iterator[list]:
    yield ["Method", *(f"{v}, {kind}" for v in ("Sex", "Group") for kind in ("TFCE FWE", "FWE"))]
    folder = cases.data_folder() / "sudmex"
    for method in ("multiscale", 0, 4, 8):
        row = [label(method)]
        settings = {} if method in PRESETS else {"method": "glm", "fwhm": method}
        for variable in ("sex", "group"):
            with TemporaryDirectory() as scratch:
                result = odvba_nipype.analyze(
                    folder / "participants.tsv",
                    variable=variable,
                    mesh=folder / "thalamus.surf.gii",
                    drop_missing=True,
                    n_permutations=999,
                    report=False,
                    n_procs=1,
                    out=Path(scratch, "out"),
                    **settings,
                )
                for kind in ("p_tfce_fwe", "p_fwe"):
                    maps = [result[name].map(kind).data.parts.values() for name in result]
                    row.append(sum(int(np.sum(part <= ALPHA)) for parts in maps for part in parts))
        yield row


def found_in(case: cases.Case, method: str | int) -> np.ndarray:
    inference = analyse(case.mesh, case.data, case.design, method, n_permutations=199)
    return inference.p_tfce_fwe[0] <= ALPHA


def patch(args: argparse.Namespace) -> Iterator[list]:
    """Of 20 random places, each repeat takes that with the most cortex across a sulcus."""
    yield ["Radius", "Thinning", "Method", "Patch found", "Least", "Found across the sulcus"]
    mesh = cases.fsaverage5()
    for radius, deviations in ((12, 1.0), (6, 1.5)):
        rng, studies = np.random.default_rng(args.seed), []
        for _ in range(args.repeats):
            places = [cases.near(mesh, c, radius) for c in rng.choice(mesh.n_voxels, (20, 1))]
            truth = max(places, key=lambda place: cases.across_sulcus(mesh, place).sum())
            studies.append(cases.implant(mesh, cases.thickness(mesh, 40, rng), truth, deviations))
        for method in (*PRESETS, 8):
            found = [(found_in(case, method), case.truth) for case in studies]
            inside = [hits[truth].mean() for hits, truth in found]
            across = np.concatenate([hits[cases.across_sulcus(mesh, one)] for hits, one in found])
            cells = (
                f"{np.mean(inside):.0%}",
                f"{min(inside):.0%}",
                f"{across.sum()} of {len(across)}",
            )
            yield [f"{radius} mm", f"{0.3 * deviations:.2f} mm", label(method), *cells]


def real_noise() -> dict[str, tuple[Mesh, np.ndarray]]:
    return {"Thalamus": cases.thalamus(), "Cortex": cases.grey_matter()}


def detection(args: argparse.Namespace) -> Iterator[list]:
    """Patches of three radii in turn; wider ones are weaker."""
    yield ["Noise", "Method", "Share of the truth", "Dice", "Over 6 mm from the truth"]
    effects = {"Thalamus": {4: 1.6, 7: 1.3, 12: 1.0}, "Cortex": {8: 1.8, 14: 1.3, 24: 0.9}}
    for name, (mesh, people) in real_noise().items():
        rng, studies = np.random.default_rng(args.seed), []
        for radius, deviations in list(effects[name].items()) * args.repeats:
            truth = cases.near(mesh, rng.choice(mesh.n_voxels, 1), radius)
            chosen = rng.permutation(people.shape[1])[:40]
            studies.append(cases.implant(mesh, people[:, chosen], truth, deviations))
        for method in DETECTORS:
            counts = []
            for case in studies:
                hits, close = (
                    found_in(case, method),
                    cases.near(mesh, np.flatnonzero(case.truth), 6),
                )
                counts.append(
                    [x.sum() for x in (hits & case.truth, case.truth, hits, hits & ~close)]
                )
            both, true, found, far = np.array(counts).T
            scores = np.mean(both / true), np.mean(2 * both / (true + found))
            spill = far.sum() / max(1, found.sum())
            yield [name, label(method), *(f"{x:.2f}" for x in scores), f"{spill:.0%}"]


def errors(args: argparse.Namespace) -> Iterator[list]:
    """Each null set is a random disc of the mesh, in randomly chosen people."""
    low, high = (count / args.sets for count in stats.binom.interval(0.99, args.sets, ALPHA))
    print(f"The 99% interval of {args.sets} sets is {low:.1%} to {high:.1%}.", file=sys.stderr)
    yield ["Noise", "Method", "Uncorrected", "FWE", "TFCE FWE"]
    for (name, (mesh, people)), radius in zip(real_noise().items(), (15, 40), strict=True):
        for method in (*PRESETS, 8):
            rng, rates = np.random.default_rng(args.seed), []
            for seed in range(args.sets):
                disc = cases.near(mesh, rng.choice(mesh.n_voxels, 1), radius)
                data = people[np.ix_(disc, rng.permutation(people.shape[1])[:40])]
                design = Design.of(np.arange(data.shape[1]) % 2 == 0)
                null = analyse(
                    mesh.restrict(disc), data, design, method, n_permutations=59, seed=seed
                )
                corrected = [np.any(p <= ALPHA) for p in (null.p_fwe, null.p_tfce_fwe)]
                rates.append([np.mean(null.p <= ALPHA), *corrected])
            yield [name, label(method), *(f"{rate:.1%}" for rate in np.mean(rates, axis=0))]


TABLES = {f.__name__: f for f in (distances, workbench, sudmex, patch, detection, errors)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=list(TABLES), default=list(TABLES))
    parser.add_argument("--repeats", type=int, default=5, help="implants of each size")
    parser.add_argument("--sets", type=int, default=300, help="null sets")
    parser.add_argument("--seed", type=int, default=2, help="0 and 1 were used in tuning")
    args = parser.parse_args()
    for name in args.tables:
        rows = []
        for row in TABLES[name](args):
            print(*row, sep="; ", file=sys.stderr)
            rows.append(row)
        print(markdown_table(rows[0], rows[1:]), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
