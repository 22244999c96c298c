import errno
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from cases import KINDS, PATH, USE, kind_fit, path_data, path_fit

import bayes_adt as adt
from bayes_adt.compat import _arviz
from bayes_adt.export import write_csv
from bayes_adt.storage import layout as saved

HERE = Path(__file__).parent
# As the releases that wrote the files computed it.
B50 = {
    "format_1_python_3.11.nc": [82590.98602823046, 42556.619797360276, 221222.83672705037],
    "format_1_python_3.13.nc": [75578.18160444975, 50651.813757732976, 139206.72719856256],
    "format_1_mle.nc": [87736.18562843434, 55786.2838755587, 137984.42437567716],
    "format_1_two_stage.nc": [88078.52244542852, 58872.47523690141, 131773.39809397433],
    "format_1_average.nc": [86868.86935016916, 45084.08594561987, 144785.34794330125],
    "format_2_mle.nc": [87736.18562843434, 55786.2838755587, 137984.42437567716],
    "format_2_robust.nc": [60467.373330338756, 32704.68647338643, 117023.62285668097],
    "format_3_robust.nc": [65958.75771488636, 24067.75361832033, 212457.90905105745],
}
CASES = [
    (kind, method)
    for kind in KINDS
    for method in ("laplace", "mle", "two_stage")
    if (kind, method) != ("destructive", "two_stage")
]


def assert_same(loaded, fit):
    assert repr(loaded) == repr(fit)
    pd.testing.assert_frame_equal(loaded.data.to_frame(), fit.data.to_frame())
    found, expected = (
        each.life(threshold=0.5, at=USE).summary(targets=["B10"]) for each in (loaded, fit)
    )
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


@pytest.mark.parametrize(("kind", "method"), [*CASES, ("path", "bayes")])
def test_every_fit_comes_back_whole(tmp_path, kind, method):
    fit = kind_fit(kind, method)
    fit.save(tmp_path / "fit.nc")
    loaded = adt.load(tmp_path / "fit.nc")
    assert_same(loaded, fit)
    assert (loaded.model, loaded.random_seed, loaded.diagnostics) == (fit.model, 1, fit.diagnostics)
    pd.testing.assert_frame_equal(loaded.unit_effects(), fit.unit_effects())


def test_arviz_opens_it(tmp_path):
    path_fit("bayes").save(tmp_path / "fit.nc")
    idata = _arviz().from_netcdf(str(tmp_path / "fit.nc"))
    assert float(idata.posterior["exponent"].median()) == path_fit("bayes").estimates["exponent"]
    assert int(idata.sample_stats["diverging"].sum()) == 0


def test_averages_bootstraps_priors_and_odd_names(tmp_path):
    model = replace(
        PATH,
        priors={"exponent": adt.priors.Between(0.4, 0.8), "noise": adt.priors.Normal(0.01, 0.01)},
    )
    options = {"random_seed": 1, "progressbar": False}
    average = adt.compare(
        [model, replace(model, shape="hyperbolic")],
        path_data(),
        threshold=0.5,
        at=USE,
        draws=600,
        method="laplace",
        **options,
    ).average
    for fit in (average, PATH.fit(path_data(), method="two_stage", bootstrap=30, **options)):
        fit.save(tmp_path / "fit.nc")
        assert_same(adt.load(tmp_path / "fit.nc"), fit)
    data = replace(path_data(), stress={"N/mm²": path_data().stress["celsius"]})
    fit = adt.PathModel("power", stress={"N/mm²": "power"}).fit(data, method="mle")
    fit.save(tmp_path / "fit.nc")
    assert adt.load(tmp_path / "fit.nc").estimates == fit.estimates


def test_a_custom_shape_is_passed_in_again(tmp_path):
    def shape(power):
        return adt.CustomShape("mine", lambda xp, age: age**power)

    fit = replace(PATH, shape=shape(0.6)).fit(path_data(), method="mle")
    fit.save(tmp_path / "fit.nc")
    assert_same(adt.load(tmp_path / "fit.nc", shape=shape(0.6)), fit)
    for given, message in (((), "Pass it again"), (shape(0.7), "differs")):
        with pytest.raises(adt.InputError, match=message):
            adt.load(tmp_path / "fit.nc", shape=given)


@pytest.mark.parametrize("name", B50)
def test_files_of_every_format_open_for_good(name):
    fit = adt.load(HERE / name)
    assert fit.life(threshold=0.5, at=USE).estimate("B50") == pytest.approx(B50[name])
    if "python" in name:
        # NUTS fits that were kept short, so they did not converge.
        assert (fit.method, fit.idata.posterior.sizes["draw"], fit.converged) == (
            "bayes",
            25,
            False,
        )


def test_a_life_test_of_format_3_keeps_its_law(tmp_path):
    adt.load(HERE / "format_3_life_test.nc").save(tmp_path / "again.nc")
    for path in (HERE / "format_3_life_test.nc", tmp_path / "again.nc"):
        b50 = adt.load(path).life(at=USE).estimate("B50")
        assert b50 == pytest.approx([109303.0226130942, 13542.676234000792, 783971.7575170201])


def test_a_fit_of_format_3_with_several_causes_keeps_its_answer():
    fit = adt.load(HERE / "format_3_causes.nc")
    assert list(fit.causes) == ["wear", "sudden failure"]
    b10 = fit.life(**fit.question).estimate("B10")
    assert b10 == pytest.approx([69271.00742180276, 16042.396401537759, 163911.7005020493])


def test_damaged_and_newer_files_get_a_clear_message(tmp_path, monkeypatch):
    path = tmp_path / "fit.nc"
    with monkeypatch.context() as later:
        later.setattr(saved, "FORMAT", saved.FORMAT + 1)
        path_fit("mle").save(path)
    with pytest.raises(adt.InputError, match=f"format {saved.FORMAT + 1}.*Upgrade"):
        adt.load(path)
    path_fit("mle").save(path)
    whole = path.read_bytes()
    at = whole.index(
        path_data().value.tobytes()[:64], whole.index(path_data().value.tobytes()[:64]) + 1
    )
    for content in (
        whole[: len(whole) // 2],
        b"unit,hours",
        whole[:at] + b"\0" * 8 + whole[at + 8 :],
    ):
        path.write_bytes(content)
        with pytest.raises(adt.InputError, match="cut short or damaged"):
            adt.load(path)


@pytest.mark.parametrize(
    "failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")]
)
def test_a_failed_write_leaves_the_old_file_whole(tmp_path, monkeypatch, failure):
    def half_written(path, content):
        with path.open("wb") as file:
            file.write(content[:100])
        raise failure

    path_fit("mle").save(tmp_path / "fit.nc")
    monkeypatch.setattr(Path, "write_bytes", half_written)
    with pytest.raises(type(failure)):
        path_fit("two_stage").save(tmp_path / "fit.nc")
    assert adt.load(tmp_path / "fit.nc").method == "mle"
    assert [each.name for each in tmp_path.iterdir()] == ["fit.nc"]


def test_an_interrupted_sampler_gives_no_fit(tmp_path):
    script = (
        "import cases; cases.path_fit('bayes'); print(flush=True); "
        "print(cases.PATH.fit(cases.path_data(), draws=10**5, progressbar=False))"
    )
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(HERE.parent), *sys.path])}
    script = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); " + script
    with subprocess.Popen(
        [sys.executable, "-c", script],
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        process.stdout.readline()
        time.sleep(2.5)
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate(timeout=120)
    assert (output, "KeyboardInterrupt" in errors) == ("", True)


def test_exported_text_cannot_become_a_formula(tmp_path):
    labels = ["=1+1", "+A1", "-A1", "@SUM(A1)", "a;=1"]
    write_csv(pd.DataFrame({"=unit": labels, "t": 1, "y": -0.5}), tmp_path / "out.csv")
    lines = (tmp_path / "out.csv").read_text(encoding="utf-8-sig").splitlines()
    assert lines[:2] == ['"\'=unit","t","y"', '"\'=1+1",1,-0.5']
    assert all(line.startswith(("\"'", '"a')) for line in lines)
    assert set(adt.read(tmp_path / "out.csv", unit="=unit", time="t", value="y").labels) == set(
        labels
    )
