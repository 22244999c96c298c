import numpy as np
import pandas as pd
import pytest
from cases import ROOT, path_data

import bayes_adt as adt
from bayes_adt.studies.draft import draft_study
from bayes_adt.studies.study import example_paths


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_saved_on_windows(tmp_path, encoding):
    (tmp_path / "tests").mkdir()
    (tmp_path / "tests" / "new.csv").write_bytes(
        (ROOT / "data" / "nelson_insulation.csv").read_bytes()
    )
    text = "# at 150 °C\n" + adt.example("nelson").path.read_text().replace(
        "../data/nelson_insulation", "tests\\new"
    )
    (tmp_path / "study.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert adt.read_study(tmp_path / "study.toml").data.n_readings == 128


@pytest.mark.parametrize("name", [name for name in example_paths() if adt.example(name).sources])
def test_every_example_fits(name):
    whole = adt.example(name)
    for study in whole.quantities.values() or [whole]:
        fit = study.model.fit(study.data, method="mle")
        life = fit.life(threshold=study.threshold, at=study.at)
        assert life.converged
        assert np.isfinite(life.summary().to_numpy()).all()


def test_the_simulated_data_can_be_regenerated():
    import runpy

    for name, (simulate, seed) in runpy.run_path(str(ROOT / "data" / "regenerate.py"))[
        "SIMULATED"
    ].items():
        pd.testing.assert_frame_equal(
            simulate(np.random.default_rng(seed)), pd.read_csv(ROOT / "data" / name), atol=1.1e-4
        )


def forms():
    long = path_data().to_frame().set_axis(["Serial", "Temp (°C)", "Hours", "Flux"], axis=1)
    wide = long.pivot(index=["Serial", "Temp (°C)"], columns="Hours", values="Flux")
    by_unit = wide.T.swaplevel(axis=1).rename_axis(index=None, columns=["Temp (°C)", "Hours"])
    return {
        "long": long.to_csv(index=False),
        "by time": wide.to_csv(sep=";", decimal=","),
        "by unit": by_unit.to_csv(),
    }


@pytest.mark.parametrize("form", ["long", "by time", "by unit"])
def test_init_writes_a_study_that_needs_only_the_use_level_and_the_threshold(tmp_path, form):
    (tmp_path / "test.csv").write_text("Run 4\n" + forms()[form], encoding="utf-8")
    text, _, problems, *_ = draft_study(tmp_path / "test.csv", "test.csv")
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    with pytest.raises(adt.InputError, match="threshold"):
        adt.read_study(tmp_path / "study.toml")
    (tmp_path / "study.toml").write_text(
        text.replace("# use =", "use = 30").replace("# threshold =", 'threshold = "70%"'),
        encoding="utf-8",
    )
    study = adt.read_study(tmp_path / "study.toml")
    assert (problems, study.model.stress["Temp (°C)"].link) == ([], "arrhenius")
    assert study.data.to_frame().iloc[:, 1:].to_numpy() == pytest.approx(
        path_data().to_frame().iloc[:, 1:].to_numpy()
    )


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        (
            "nelson_insulation.csv",
            ['kind = "robust"', 'value = "kilovolts"', "[stress.celsius]"],
        ),
        (
            "led_diffusion_simulated.csv",
            ['unit = "unit"', "[stress.milliamps]", "[stress.celsius]"],
        ),
    ],
)
def test_init_on_the_bundled_data(name, lines):
    assert set(lines) <= set(draft_study(ROOT / "data" / name, name)[0].splitlines())


def test_numbered_units_that_outnumber_the_values_of_rounded_readings(tmp_path):
    rows = [
        f"{unit},{hours},{1 - hours * (1 + unit % 5) / 50_000:.2f}"
        for unit in range(1, 61)
        for hours in (0, 500, 1000, 2000)
    ]
    (path := tmp_path / "lamps.csv").write_text("\n".join(["lamp,hours,flux", *rows]))
    data = draft_study(path, path.name).data
    assert (data.columns.value, data.n_units) == ("flux", 60)
