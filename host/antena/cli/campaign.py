"""``antena init``, ``run`` and ``alarms``."""

import sys
from contextlib import ExitStack
from dataclasses import asdict, astuple
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from antena.cli.shared import options
from antena.cli.shared.console import print_json, print_table, progress_bar
from antena.core.errors import AntenaError
from antena.core.wording import counted

if TYPE_CHECKING:
    from antena.campaign import RunSummary

app = typer.Typer()

_LISTED_PROBLEMS = _LISTED_ALARMS = 20


@app.command("init")
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The campaign's folder; made if need be.")],
    data: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATH", help="A folder, file or glob of waveforms. Repeatable. [default: DIR/data]"
        ),
    ] = None,
    stations: options.Stations = None,
) -> None:
    """Write a commented campaign file, DIR/campaign.toml.

    \b
    Example:
      antena init la-palma --data cards/ --stations stations.csv
    """
    from antena.campaign import init_campaign

    path = folder / init_campaign(folder, data=data or (), stations=stations).name
    print(f"Wrote {path}." + ("" if data else f" Put the waveforms in {folder / 'data'}."))
    print(f"Check its bands and stations, then: antena run {path}")


@app.command("run")
def run(
    campaign: Annotated[
        Path, typer.Argument(metavar="CAMPAIGN.toml", help="The campaign file, or its folder.")
    ],
    scheduler: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS",
            help="Use the Dask scheduler there, as tcp://host:8786. [default: this machine]",
        ),
    ] = None,
    watch: Annotated[
        bool, typer.Option("--watch", help="Keep up with new data, and send the alarms, until Ctrl-C.")
    ] = False,
    interval: Annotated[
        float,
        typer.Option(min=0.1, max=86_400, metavar="S", help="With --watch, the pause between rounds, in s."),
    ] = 60.0,
    prune: Annotated[
        bool, typer.Option("--prune", help="Remove the results of data files and arrays that are gone.")
    ] = False,
    threads: options.Threads = None,
    as_json: options.Json = False,
) -> None:
    """Convert, check health, and compute slowness, RSAM, events and figures.

    Only what is missing or out of date is done, so a run may be stopped at any moment and started again.
    A bad file or a failed hour is listed and makes the exit status 1, but does not stop the rest.

    \b
    Example:
      antena run la-palma/campaign.toml
    """
    from antena.campaign import watch_campaign

    def announce(stage: str) -> None:
        if sys.stderr.isatty():
            print(stage, file=sys.stderr)

    problems = None
    try:
        with progress_bar("Campaign") as progress, ExitStack() as stack:
            summaries = watch_campaign(
                campaign,
                interval_s=interval,
                threads=threads,
                scheduler=scheduler,
                progress=progress,
                announce=announce,
                prune=prune,
                lookout=watch,
                rounds=True,
            )
            stack.callback(summaries.close)
            summary = next(summaries)
            while watch:
                if summary.changed or summary.problems != problems:
                    _show(summary, as_json)
                for problem in [p for p in summary.problems if p not in (problems or ())][:_LISTED_PROBLEMS]:
                    print(f"problem: {problem}", file=sys.stderr)
                problems = summary.problems
                summary = next(summaries)
    except KeyboardInterrupt:
        print("Stopped. What was finished is kept, and the same command goes on from there.", file=sys.stderr)
        if not watch or problems is None:
            raise
    else:
        _show(summary, as_json)
        problems = summary.problems
    if problems:
        listed = "".join(f"\n  {problem}" for problem in problems[:_LISTED_PROBLEMS])
        if len(problems) > _LISTED_PROBLEMS:
            listed += f"\n  and {len(problems) - _LISTED_PROBLEMS} more, listed in the store's store.json"
        raise AntenaError(f"the run had {counted(len(problems), 'problem')}:{listed}")


@app.command("alarms")
def alarms(
    campaign: Annotated[
        Path, typer.Argument(metavar="CAMPAIGN.toml", help="The campaign file, or its folder.")
    ],
    output: options.TableOutput = None,
    start: options.Start = None,
    end: options.End = None,
    figures: Annotated[
        Path | None, options.option("--figures", "DIR", "Save the figure of each message here.")
    ] = None,
    send_test: Annotated[
        bool, typer.Option("--send-test", help="Replay nothing, and send a test message to every address.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Replay the campaign's [[alarm]] rules over its data, and list what would have been sent.

    The replay sends nothing, and needs no run first.

    \b
    Example:
      antena alarms la-palma/campaign.toml --start 2021-09-01 --end 2021-10-01 -o alarms.csv
    """
    from antena import campaign as campaigns
    from antena.formats.output import TABLE_SUFFIXES, checked_suffix, json_rows, write_table

    if send_test:
        reached = campaigns.send_test_alarm(campaign)
        return print_json({"sent": reached}) if as_json else print(f"Sent to {' and '.join(reached)}.")
    if output:
        checked_suffix(output, TABLE_SUFFIXES)
    with progress_bar("Replaying") as progress:
        table = campaigns.replay_alarms(
            campaign, start_ns=start, end_ns=end, figures=figures, progress=progress
        )
    rows, counts = json_rows(table), table.attrs["counts"]
    if as_json:
        print_json({"counts": counts, "alarms": rows})
    else:
        for row in rows[:_LISTED_ALARMS]:
            print("{time}  {alarm} at {array}: {message}".format(**row))
        print(
            f"and {len(rows) - _LISTED_ALARMS} more\n" if len(rows) > _LISTED_ALARMS else "\n" * bool(rows),
            end="",
        )
        print_table(("alarm", "array", "messages"), (list(count.values()) for count in counts))
    if output:
        write_table(output, table)
        if not as_json:
            print(f"\nTable: {output}")
    return None


def _show(summary: "RunSummary", as_json: bool) -> None:
    if as_json:
        print_json(asdict(summary))
    elif summary.arrays:
        headings = ("array", "hours", "computed", "failed", "removed", "events")
        print_table(headings, (astuple(array)[: len(headings)] for array in summary.arrays))
        for array in (array for array in summary.arrays if array.learning):
            print(f"\n{array.name}: {array.learning}.")
        state = "Results" if summary.changed or summary.problems else "Nothing to do: up-to-date results"
        print(f"\n{state} are in {summary.store}")
    sys.stdout.flush()
