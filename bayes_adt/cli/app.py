"""The commands and their flags. Nothing heavy is imported until a command runs."""

import gc
import inspect
import os
import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from bayes_adt.errors import InputError
from bayes_adt.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)

StudyPath = Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file.")]
DataFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Readings to use in place of the study's.")
]
Method = partial(typer.Option, "--method", metavar="M")
_OF_FIT = (
    "bayes, laplace, auto, mle or two_stage; may be repeated. "
    "Default: bayes (for a robust model, auto), with mle and two_stage in the details."
)
Until = Annotated[float | None, typer.Option(metavar="TIME", help="Leave out later readings.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Makes the run repeatable.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, to run simulations on.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]
Details = Annotated[
    bool, typer.Option("--details", help="Add parameters, rivals, diagnostics and every warning.")
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Write the tables, the fit and a report here.")
]


def _run(command: str, **options: Any) -> None:
    """Each command passes on all its flags, as `locals()`.

    Exit with 0; with 2 and one message for bad input; with 3 if a fit did not converge.
    """
    from bayes_adt.cli import commands
    from bayes_adt.display import wrapped

    try:
        status = commands.run(command, **options)
    except BrokenPipeError:
        # The reader has had enough, as `head` does. Typer then ends quietly.
        raise
    except (InputError, OSError) as error:
        # For a script or a log, a message stays one line.
        message = f"Error: {error}"
        typer.echo(wrapped(message) if sys.stderr.isatty() else message, err=True)
        status = 2
    raise typer.Exit(status)


def _version(asked: bool) -> None:
    if asked:
        typer.echo(f"bayes-adt {__version__}")
        raise typer.Exit


@app.callback()
def main(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Life at use conditions from accelerated degradation tests."""


def _add_study_command(name: str, purpose: str, of_methods: str, simulates: bool) -> None:
    def command(
        study: StudyPath,
        data: DataFile = None,
        methods: Annotated[list[str] | None, Method(help=of_methods)] = None,
        until: Until = None,
        seed: Seed = None,
        details: Details = False,
        json: Json = False,
        out: Out = None,
        scheduler: Scheduler = None,
    ) -> None:
        given = {flag: value for flag, value in locals().items() if flag in flags}
        _run(name, **given)

    flags = dict(inspect.signature(command).parameters)
    if not simulates:
        del flags["scheduler"]
    vars(command)["__signature__"] = inspect.Signature(list(flags.values()))
    app.command(name, help=purpose)(command)


for _name, _purpose, _of_methods in (
    ("fit", "Estimate life in use.", _OF_FIT),
    ("compare", "Rank and average the model and its rivals.", "auto (default), laplace or bayes."),
    ("monitor", "Say whether a running test may stop.", "laplace skips the confirmation by NUTS."),
    ("plan", "Plan the next test, and say what it buys.", "For the pilot test. Default: auto."),
):
    _add_study_command(_name, _purpose, _of_methods, simulates=_name in ("fit", "plan"))


@app.command()
def life(
    context: typer.Context,
    fit: Annotated[Path, typer.Argument(metavar="FIT.nc", help="A saved fit or average.")],
    threshold: Annotated[
        str | None, typer.Option(metavar="LEVEL", help="A reading, 70%, or two as in 9.5:10.5.")
    ] = None,
    at: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=LEVEL", help="A stress, factor or batch in use; may be repeated."
        ),
    ] = None,
    environment: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Weather, a log or a mission profile.")
    ] = None,
    add: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=RISE", help="Self-heating, to add to that weather."),
    ] = None,
    ci_prob: Annotated[
        float, typer.Option(metavar="P", help="The intervals' probability, if not the study's.")
    ] = 0.95,
    details: Details = False,
    json: Json = False,
) -> None:
    """Answer for a new threshold or use condition, without refitting."""
    flags = {name: value for name, value in locals().items() if name != "context"}
    # Unless the level is given here, that of the study which saved the fit holds.
    source = context.get_parameter_source("ci_prob")
    _run("life", **flags | ({} if source and source.name == "COMMANDLINE" else {"ci_prob": None}))


@app.command()
def init(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A CSV file or a workbook.")],
    study: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: DATA's name with .toml, here.")
    ] = None,
    json: Json = False,
) -> None:
    """Write a commented study file for a file of readings."""
    # The user must see how the file was read, so this has no short form.
    _run("init", details=True, **locals())


@app.command()
def example(
    name: Annotated[str, typer.Argument(help="An unknown name lists them all.")] = "led",
    methods: Annotated[list[str] | None, Method(help=_OF_FIT)] = None,
    seed: Seed = 1,
    details: Details = False,
    json: Json = False,
    out: Out = None,
) -> None:
    """Copy a bundled study and its data here, and run it."""
    _run("example", **locals())


@app.command("app")
def page(
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="Default: any that is free.")
    ] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
) -> None:
    """Open a page on this machine: drop a spreadsheet, and get the life."""
    _run("app", **locals())


def program() -> None:
    """The command line as a process of its own.

    Python's collector would otherwise walk through every imported object again and again, and
    once more on leaving.
    """
    gc.set_threshold(200_000)
    try:
        app(prog_name="bayes-adt")
    except SystemExit as leaving:
        if leaving.code == 130:
            # After Ctrl-C, Python would wait for any fit that another thread has begun.
            sys.stdout.flush()
            os._exit(130)
        raise
    finally:
        gc.freeze()
