"""Throughput and ping over a simulated link: plausible for 100 MHz of TDD, and no more."""

import numpy as np
from numpy.typing import NDArray

from lowaltkpi.arrays import Floats

# Mbit/s per bit of Shannon capacity: 98 MHz, two streams, the link's share of slots, overhead.
_UL_MBPS_PER_BIT, _DL_MBPS_PER_BIT = 44.0, 82.0
_MOST_BITS = 6.0
# Uplink SINR at no coupling loss: 26 dBm over noise of −91 dBm that interference lifts by 20 dB
# (T/SCSTXXH 1—2025 Table 2), through a traffic beam 8 dB stronger than the SSB's.
_UL_BUDGET_DB = 26.0 + 91.0 - 20.0 + 8.0
# After a handover, link adaptation restarts at this share of the rate, and takes this to recover.
_RESTART_SHARE, _RESTART_S = 0.3, 0.5
_BASE_RTT_MS, _RETRANSMISSION_MS, _ATTEMPTS = 7.0, 5.0, 4


def block_error_rate(sinr_db: Floats) -> Floats:
    """Of the most robust format: a half at −8 dB, and under 1 % from −3 dB."""
    rate: Floats = 1.0 / (1.0 + np.exp(np.minimum(sinr_db + 8.0, 50.0)))
    return rate


def rates_mbps(
    coupling_loss_db: Floats, sinr_db: Floats, since_change_s: NDArray[np.floating]
) -> tuple[Floats, Floats]:
    """Uplink and downlink of a full-buffer test; zero where SINR is NaN, for no service."""
    share = 1.0 - (1.0 - _RESTART_SHARE) * np.exp(-np.minimum(since_change_s / _RESTART_S, 50.0))
    share = share * (1.0 - block_error_rate(sinr_db))

    def bits(snr_db: Floats) -> Floats:
        return np.nan_to_num(share * np.minimum(np.log2(1.0 + 10.0 ** (snr_db / 10.0)), _MOST_BITS))

    return _UL_MBPS_PER_BIT * bits(_UL_BUDGET_DB - coupling_loss_db), _DL_MBPS_PER_BIT * bits(
        sinr_db
    )


def round_trips_ms(
    sinr_db: Floats, wait_ms: Floats, is_down: NDArray[np.bool_], random: np.random.Generator
) -> Floats:
    """One ping per sample; NaN when the link is down, or when every attempt at it fails."""
    is_missed = random.random((_ATTEMPTS, len(sinr_db))) < block_error_rate(sinr_db)
    repeats = np.cumprod(is_missed, axis=0).sum(axis=0)
    scheduling_ms = random.uniform(0.0, 2.0, (2, len(sinr_db))).sum(axis=0)
    rtt_ms = _BASE_RTT_MS + scheduling_ms + _RETRANSMISSION_MS * repeats + wait_ms
    return np.where(is_down | (repeats == _ATTEMPTS), np.nan, rtt_ms)
