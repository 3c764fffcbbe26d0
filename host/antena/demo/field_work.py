"""From the ground motion to miniSEED, through the virtual loggers."""

from functools import partial
from pathlib import Path

import numpy as np
from obspy import Stream
from scipy import fft

from antena.core.errors import AntenaError
from antena.core.parallel import map_in_order, thread_count
from antena.core.recording import as_recording
from antena.core.time import NS_PER_HOUR, NS_PER_S
from antena.demo.volcano import END_NS, RATE_HZ, START_NS, Deployment, deployments
from antena.formats.output import write_text
from antena.formats.waveforms import open_waveforms
from antena.logger import convert_waveforms, download_records, serve_logger, simulate_logger


def record_and_download(folder: Path) -> None:
    spare_cores = max(thread_count(None) - 1, 1)
    list(map_in_order(partial(_record, folder), deployments(), spare_cores))
    list(map_in_order(partial(_download, folder), deployments()))


def convert(folder: Path) -> dict[str, float]:
    """Returns each array's time error in microseconds."""
    for array in deployments():
        convert_waveforms(folder / "records" / array.name, folder / array.archive)
    return {a.name: _clock_error_us(a.ground_motion(), folder / a.archive) for a in deployments()}


def _record(folder: Path, array: Deployment) -> None:
    ground, card = array.ground_motion(), folder / "cards" / array.name
    write_text(card / "config.txt", array.configuration())
    simulate_logger(
        card, ground, start_ns=START_NS, duration_s=(END_NS - START_NS) / NS_PER_S, faults=array.faults
    )


def _download(folder: Path, array: Deployment) -> None:
    """Come back an hour later. The logger is recording again, and that record stays on the card."""
    with serve_logger(folder / "cards" / array.name, start_ns=END_NS + NS_PER_HOUR, speed=5) as logger:
        failed = download_records(logger.port, folder / "records" / array.name, end_ns=END_NS).failed
    if failed:
        raise AntenaError(f"the download failed: {failed}")


def _clock_error_us(ground: Stream, archive: Path) -> float:
    """How far the converted waveform is from the true one in its worst ten seconds, by their phase."""
    true, converted = (
        recording.read(START_NS, END_NS, [ground[0].id])[0].data
        for recording in (as_recording(ground), open_waveforms(archive))
    )
    spectra = [
        fft.rfft(part.reshape(-1, 10 * RATE_HZ) * np.hanning(10 * RATE_HZ)) for part in (true, converted)
    ]
    frequency_hz = fft.rfftfreq(10 * RATE_HZ, 1 / RATE_HZ)
    cross = (spectra[0] * spectra[1].conj())[:, frequency_hz < 30]
    angular = 2 * np.pi * frequency_hz[frequency_hz < 30]
    return float(1e6 * abs(cross.imag @ angular / (cross.real @ angular**2)).max())
