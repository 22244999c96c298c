"""Compiled code gives NumPy's answers, whatever the shape, the cache or the libraries do."""

import os
import shutil
import subprocess
import sys
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cases import KINDS, USE, kind_data, kind_fit
from scipy import special

import bayes_adt as adt
from bayes_adt.engines.nuts import compiled, loops, native, whitened
from bayes_adt.engines.nuts.code_cache import Entry, Untrusted
from bayes_adt.engines.nuts.whitened import pt, pytensor

MODEL = KINDS["destructive"][0]
"""It has no unit effects, and so compiles fastest."""
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX owners")


def fit(model=MODEL, method="bayes", **options):
    data = kind_data("destructive")
    return model.fit(data, method=method, random_seed=1, progressbar=False, **options)


def median_life(fit):
    return fit.life(threshold=0.5, at=USE).estimate("B50")[0]


def assert_right(found, within=0.03):
    assert median_life(found) == pytest.approx(
        median_life(kind_fit("destructive", "laplace")), rel=within
    )


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYES_ADT_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(compiled, "_LOADED", {})
    return tmp_path / "cache"


def test_a_shape_that_reads_a_changed_variable_is_compiled_anew():
    def function(xp, age):
        return 0.01 * xp.erf(age) + xp.cbrt(age) ** power

    power, lives = 1.5, []
    model = replace(MODEL, shape=adt.CustomShape("mine", function))
    for power in (1.5, 2.1):  # noqa: B007
        lives.append(median_life(fit(model)))
        assert lives[-1] == pytest.approx(median_life(fit(model, "laplace")), rel=0.03)
    assert lives[0] != pytest.approx(lives[1], rel=0.1)


@pytest.mark.parametrize(
    "function",
    [
        lambda xp, age: xp.no_such_function(age),
        lambda xp, age: age if age < 1 else 1.0,
        lambda xp, age: xp.cumsum(age),
        lambda xp, age: age / xp.max(age),
        lambda age: age,
    ],
)
def test_a_shape_that_no_method_can_use_is_refused_when_built(function):
    with pytest.raises(adt.InputError, match="'mine' cannot be used"):
        adt.CustomShape("mine", function)


def test_a_shape_for_numpy_alone_still_fits_and_nuts_says_why_not():
    model = replace(
        MODEL, shape=adt.CustomShape("mine", lambda xp, age: special.erfc(age**0.6), relative=True)
    )
    assert fit(model, "mle").estimates["activation_energy[celsius]"] == pytest.approx(
        0.35, abs=0.03
    )
    with pytest.raises(adt.InputError, match="not PyMC"):
        fit(model)


def test_a_shape_that_differs_under_nuts_gives_no_answer(monkeypatch):
    monkeypatch.setattr(compiled.Native, "of", None)
    shape = adt.CustomShape("mine", lambda xp, age: age ** (0.6 if hasattr(age, "flat") else 0.5))
    monkeypatch.setattr(whitened.Graph, "by_pytensor", None)
    with uncompiled(), pytest.raises(adt.InputError, match="differs from the one that NumPy"):
        fit(replace(MODEL, shape=shape))


@pytest.mark.parametrize(
    "operation",
    [
        pt.cumprod,
        lambda x: x[::2],
        lambda x: x[::-2],
        lambda x: x[x > 0],
        lambda x: x[pt.cast(x, "int64")],
        lambda x: pt.cast(x, "float32"),
        lambda x: ~pt.cast(x, "int64"),
    ],
)
def test_loops_refuse_what_only_resembles_a_known_operation(operation):
    x = pt.dvector()
    with pytest.raises(loops.Unsupported):
        loops.as_loops({x: "readings"}, [operation(x)])


def uncompiled():
    return pytensor.config.change_flags(mode="FAST_COMPILE")


@pytest.mark.parametrize("wrong", ["math.exp({}) * 1.01", "no_such_function({})"])
def test_wrong_or_rejected_loops_and_changed_internals_fall_back(wrong, empty_cache, monkeypatch):
    monkeypatch.setitem(loops._CALLS, "Exp", wrong)
    monkeypatch.setattr(whitened.Graph, "by_pytensor", lambda graph: graph.no_such_internal)
    with uncompiled():
        assert_right(fit(draws=40, tune=40, chains=1), within=0.1)
    assert not list(empty_cache.rglob("*.py"))


def test_what_the_loops_lack_is_compiled_by_pytensor_and_kept(empty_cache, monkeypatch):
    monkeypatch.delitem(loops._CALLS, "Exp")
    assert_right(found := fit())
    assert list(empty_cache.rglob("*.nbc"))
    compiled._LOADED.clear()
    monkeypatch.setattr(whitened, "density_graph", None)
    assert fit().estimates == found.estimates


def test_a_change_inside_nutpie_falls_back_on_its_public_route(monkeypatch):
    monkeypatch.setattr(compiled, "nutpie_model", lambda *_: object())
    assert_right(fit())


def test_damage_to_the_cache_costs_one_compilation(empty_cache, monkeypatch):
    compilations = []
    monkeypatch.setattr(compiled, "announce", lambda *_: nullcontext(compilations.append(1)))
    expected = fit().estimates
    (folder,) = empty_cache.iterdir()
    for suffix, damage in {
        "o": lambda content: content[:2048] + bytes(512) + content[2560:],
        "py": lambda content: content.replace(b"math.exp", b"math.sin"),
    }.items():
        copy = shutil.copytree(folder, Path(suffix, folder.name))
        assert Entry(copy).read()
        for path in copy.glob(f"*.{suffix}"):
            path.write_bytes(damage(path.read_bytes()))
        assert not Entry(copy).read()
    shutil.copytree(Path("o", folder.name), folder, dirs_exist_ok=True)
    for _ in range(2):
        compiled._LOADED.clear()
        assert fit().estimates == expected
    assert len(compilations) == 2
    compiled._LOADED.clear()
    monkeypatch.setattr(native, "lowered", None)
    assert fit().estimates == expected
    assert len(compilations) == 2


@posix
def test_code_that_others_could_have_written_is_not_run(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYES_ADT_CACHE", str(tmp_path / "cache"))
    entry = Entry.named("one")
    entry.write({"one.py": b""})
    (entry.folder / "one.py").chmod(0o666)
    assert not entry.read()
    with monkeypatch.context() as other, pytest.raises(Untrusted):
        other.setattr(os, "geteuid", lambda: tmp_path.stat().st_uid + 1)
        Entry.named("one")
    (tmp_path / "cache").chmod(0o777)
    found = fit()
    assert found.converged
    assert any("BAYES_ADT_CACHE" in each for each in found.warnings)


@posix
def test_nuts_works_without_a_home_folder_and_with_single_precision_flags(tmp_path):
    # Nobody can make a folder inside a file, not even root.
    (tmp_path / "file").touch()
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "BAYES_ADT_CACHE"))}
    kept |= {"HOME": str(tmp_path / "file" / "home"), "PYTENSOR_FLAGS": "floatX=float32"}
    kept["PYTHONPATH"] = os.pathsep.join(sys.path)
    script = "import cases; print(cases.kind_fit('destructive', 'bayes').estimates['exponent'])"
    done = subprocess.run([sys.executable, "-c", script], env=kept, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert np.isclose(float(done.stdout), fit().estimates["exponent"], rtol=1e-3)
