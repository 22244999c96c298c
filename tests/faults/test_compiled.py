"""Compiled code gives NumPy's answers, whatever the shape or the libraries do."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from cases import KINDS, USE, kind_data, kind_fit
from scipy import special

import bayes_adt as adt
from bayes_adt.backend import TensorBackend
from bayes_adt.engines.compiled import vectors
from bayes_adt.engines.compiled.recording import Recording
from bayes_adt.engines.nuts import nutpie_runs
from bayes_adt.engines.nuts.density import evaluated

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


def test_a_shape_that_differs_under_nuts_gives_no_answer():
    shape = adt.CustomShape("mine", lambda xp, age: age ** (0.6 if hasattr(age, "flat") else 0.5))
    with pytest.raises(adt.InputError, match="differs from the one that NumPy"):
        fit(replace(MODEL, shape=shape))


@pytest.mark.parametrize(
    "operation",
    [
        lambda xp, x: xp.cumprod(x),
        lambda xp, x: x[x > 0],
        lambda xp, x: x[xp.cast(x, "int64")],
        lambda xp, x: xp.cast(x, "int64"),
        lambda xp, x: xp.max(x),
    ],
)
def test_an_operation_that_only_resembles_a_known_one_is_refused(operation):
    x = (xp := TensorBackend()).dvector()
    with pytest.raises(NotImplementedError):
        Recording.of(lambda at: evaluated(operation(xp, x), {x: at}), 3, with_gradient=False)


def test_wrong_machine_code_is_not_run(monkeypatch):
    monkeypatch.setitem(vectors.FUNCTIONS, np.exp, lambda x: 1.01 * vectors.SERIES[np.exp](x))
    assert_right(found := fit(draws=40, tune=40, chains=1), within=0.1)
    assert not found.diagnostics["compiled"]
    assert any("slow way" in each for each in found.warnings)


def test_a_change_inside_nutpie_falls_back_on_its_public_route(monkeypatch):
    monkeypatch.setattr(nutpie_runs, "_compiled_model", lambda *_: object())
    assert_right(fit(draws=200, chains=2), within=0.05)


@posix
def test_nuts_works_without_a_home_folder_and_with_single_precision_flags(tmp_path):
    # Nobody can make a folder inside a file, not even root.
    (tmp_path / "file").touch()
    kept = {k: v for k, v in os.environ.items() if not k.startswith("XDG_")}
    kept |= {"HOME": str(tmp_path / "file" / "home"), "PYTENSOR_FLAGS": "floatX=float32"}
    kept["PYTHONPATH"] = os.pathsep.join(sys.path)
    script = "import cases; print(cases.kind_fit('destructive', 'bayes').estimates['exponent'])"
    done = subprocess.run([sys.executable, "-c", script], env=kept, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert np.isclose(float(done.stdout), fit().estimates["exponent"], rtol=1e-3)
