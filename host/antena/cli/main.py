"""The ``antena`` command: finds the subcommand, and turns errors into one message and an exit status."""

import atexit
import gc
import importlib
import io
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from antena import AntenaError, __version__
from antena.cli.shared.flags import running_command, with_flags
from antena.cli.shared.options import join_repeated_values
from antena.core.kernels import compile_notice
from antena.core.parallel import leave_the_cores_to_us

# Each module holds a Typer `app`. A group's modules are merged under its name.
_MODULES = {
    "demo": ("demo",),
    "records": ("info", "convert", "import"),
    "remote": ("fetch", "listen"),
    "slowness": ("slowness",),
    "wavefield": ("wavefield", "dispersion"),
    "health": ("health",),
    "rsam": ("rsam",),
    "events": ("events",),
    "calibration": ("calibrate", "compare"),
    "polarization": ("polarization",),
    "design": ("design",),
    "campaign": ("init", "run", "alarms"),
    "view": ("view", "report"),
    "pick": ("pick",),
    "source.commands": ("magnitude", "discriminate"),
}
_GROUPS = {
    "logger": ("Set up, check and download a logger, or simulate one.", ("logger.link", "logger.simulate")),
    "locate": (
        "Locate earthquakes, tremor and fireballs.",
        ("locate.ray", "locate.crossing", "locate.near_field", "locate.picks", "locate.fireball"),
    ),
}


def build_app(command: str | None = None) -> typer.Typer:
    """The whole command line, or only the part that ``command`` needs, which starts sooner."""
    known = command in _GROUPS or any(command in names for names in _MODULES.values())
    app = _new_group("An open seismic array, from the geophone to the source. Start with: antena demo")
    app.callback()(_global_options)
    for module, names in _MODULES.items():
        if not known or command in names:
            app.add_typer(_module_app(module))
    for name, (summary, modules) in _GROUPS.items():
        if not known or command == name:
            group = _new_group(summary)
            for module in modules:
                group.add_typer(_module_app(module))
            app.add_typer(group, name=name)
    return app


def run(arguments: Sequence[str]) -> int:
    """Run one command line and return its exit status."""
    said: set[str] = set()

    def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            print(f"warning: {with_flags(str(message))}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show_warning
        try:
            app = command = typer.main.get_command(build_app(arguments[0] if arguments else None))
            for word in arguments:
                command = getattr(command, "commands", {}).get(word, command)
            running_command.set(command)
            app(join_repeated_values(command, arguments), prog_name="antena")
        except SystemExit as stop:
            return int(stop.code or 0)
        except (AntenaError, OSError) as error:
            print(f"error: {with_flags(str(error))}", file=sys.stderr)
            return 1
        except MemoryError:
            print("error: out of memory; try a shorter time range or fewer threads", file=sys.stderr)
            return 1
    return 0


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a legacy console must not turn a degree sign into a crash
    leave_the_cores_to_us()
    atexit.register(gc.freeze)  # or Python would spend up to a second looking for garbage as it ends
    with compile_notice():
        sys.exit(run(sys.argv[1:]))


def _new_group(summary: str) -> typer.Typer:
    return typer.Typer(
        help=summary,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )


def _module_app(module: str) -> typer.Typer:
    return importlib.import_module(f"antena.cli.{module}").app


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"antena {__version__}")
        raise typer.Exit


def _global_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass
