"""ping in other languages and code pages, and the trace that damage to its output leaves."""

import numpy as np
import pytest

from tests.readers.side_files import (
    PING_HEADER,
    START_S,
    lapses,
    ping_summary,
    read,
    read_text,
    replies,
    seconds,
)
from tests.support import real

# Code page, first line, reply, time-out, a router's report, and the counts with their caption.
WINDOWS = {
    "German": (
        "cp850",
        "Ping wird ausgeführt für {to} mit 32 Bytes Daten:",
        "Antwort von {to}: Bytes=32 Zeit={ms}ms TTL=55",
        "Zeitüberschreitung der Anforderung.",
        "Antwort von 192.0.2.9: Zielhost nicht erreichbar.",
        "Ping-Statistik für {to}:\n    Pakete: Gesendet = 5, Empfangen = 4, Verloren = 1\n"
        "    (20% Verlust),\nCa. Zeitangaben in Millisek.:\n"
        "    Minimum = 10ms, Maximum = 30ms, Mittelwert = 20ms",
    ),
    "French": (
        "cp850",
        "Envoi d'une requête 'Ping'  {to} avec 32 octets de données\xa0:",
        "Réponse de {to}\xa0: octets=32 temps={ms} ms TTL=55",
        "Délai d'attente de la demande dépassé.",
        "Réponse de 192.0.2.9\xa0: Impossible de joindre l'hôte de destination.",
        "Statistiques Ping pour {to}:\n"
        "    Paquets\xa0: envoyés = 5, reçus = 4, perdus = 1 (perte 20%),",
    ),
    "Russian": (
        "cp866",
        "Обмен пакетами с {to} по с 32 байтами данных:",
        "Ответ от {to}: число байт=32 время={ms}мс TTL=55",
        "Превышен интервал ожидания для запроса.",
        "Ответ от 192.0.2.9: Заданный узел недоступен.",
        "Статистика Ping для {to}:\n    Пакетов: отправлено = 5, получено = 4, потеряно = 1\n"
        "    (20% потерь)",
    ),
    "Japanese": (
        "cp932",
        "{to} に ping を送信しています 32 バイトのデータ:",
        "{to} からの応答: バイト数 =32 時間 ={ms}ms TTL=55",
        "要求がタイムアウトしました。",
        "192.0.2.9 からの応答: 宛先ホストに到達できません。",
        "{to} の ping 統計:\n    パケット数: 送信 = 5、受信 = 4、損失 = 1 (20% の損失)、",
    ),
    "Korean": (
        "cp949",
        "Ping {to} 32바이트 데이터 사용:",
        "{to}의 응답: 바이트=32 시간={ms}ms TTL=55",
        "요청 시간이 만료되었습니다.",
        "192.0.2.9의 응답: 대상 호스트에 연결할 수 없습니다.",
        "{to}에 대한 Ping 통계:\n    패킷: 보냄 = 5, 받음 = 4, 손실 = 1 (20% 손실),",
    ),
    "Traditional Chinese": (
        "cp950",
        "Ping {to} (使用 32 位元組的資料):",
        "回覆自 {to}: 位元組=32 時間={ms}ms TTL=55",
        "要求等候逾時。",
        "回覆自 192.0.2.9: 目的地主機無法連線。",
        "{to} 的 Ping 統計資料:\n    封包: 已傳送 = 5，已收到 = 4, 已遺失 = 1 (20% 遺失)，",
    ),
    "IPv6": (
        "cp437",
        "Pinging 2001:db8::1 with 32 bytes of data:",
        "Reply from 2001:db8::1: time={ms}ms ",
        "Request timed out.",
        "Destination host unreachable.",
        "Ping statistics for 2001:db8::1:\n"
        "    Packets: Sent = 5, Received = 4, Lost = 1 (20% loss),",
    ),
}


def lost(log):
    return np.flatnonzero(log.probes["is_lost"]).tolist()


def windows(language, has_summary=True):
    _, first, reply, timeout, report, summary = WINDOWS[language]
    probes = {0: reply.replace("{ms}", "10"), 5: timeout, 6: reply.replace("{ms}", "20")}
    probes |= {7: report, 8: reply.replace("{ms}", "30")}
    lines = [first, *(f"2026-03-14 02:00:0{s} {line}" for s, line in probes.items())]
    return [line.format(to="192.0.2.1") + "\n" for line in (*lines, "", summary * has_summary)]


@pytest.mark.parametrize("has_summary", [True, False])
@pytest.mark.parametrize("is_unicode", [True, False])
@pytest.mark.parametrize("language", WINDOWS)
def test_windows_in_any_language(tmp_path, language, is_unicode, has_summary):
    encoding = "utf-16" if is_unicode else WINDOWS[language][0]
    log = read_text(tmp_path, "".join(windows(language, has_summary)), encoding=encoding)
    assert lost(log) == [1, 3] and log.probes["rtt_ms"][::2].tolist() == [10, 20, 30]
    assert [each[1] for each in lapses(log)] == ([] if has_summary else ["test_died"])


@pytest.mark.parametrize(
    ("reply", "summary"),
    [
        (
            "64 Bytes von {to}: icmp_seq={n} ttl=55 Zeit=40,0 ms",
            "5 Pakete übertragen, 2 empfangen, +1 Fehler, 60% Paketverlust, Zeit 4005ms",
        ),
        (
            "64 バイト応答 送信元 {to}: icmp_seq={n} ttl=55 時間=40.0ミリ秒",
            "送信パケット数 5, 受信パケット数 2, 60% packet loss, time 4005ms",
        ),
        (
            "来自 {to} 的 64 字节: icmp_seq={n} ttl=55 时间=40.0 毫秒",
            "已发送 5 个包， 已接收 2 个包, 60% 包丢失, 耗时 4005 毫秒",
        ),
        (
            "64 bajtů od {to}: pořadí={n} ttl=55 čas=40,0 ms",
            "5 paketů odesláno, 2 přijato, 60% ztráta, čas 4005 ms",
        ),
        (
            "64 bytes from host.example ({to}): icmp_seq={n} ttl=55 time=40.0 ms",
            "5 packets transmitted, 2 received, +1 duplicates, 60% packet loss, time 4005ms",
        ),
    ],
)
def test_iputils_in_any_language(tmp_path, reply, summary):
    lines = [f"[{START_S + n - 1}.04] {reply.format(to='192.0.2.1', n=n)}\n" for n in (1, 3)]
    log = read_text(tmp_path, f"{PING_HEADER}{''.join(lines)}\n--- 192.0.2.1 ping ---\n{summary}\n")
    assert seconds(log.probes) == [0, 1, 2, 3, 4] and lost(log) == [1, 3, 4]
    assert log.probes["rtt_ms"][0] == 40 and not log.lapses


def test_macos(tmp_path):
    text = """PING 192.0.2.1 (192.0.2.1): 56 data bytes
02:00:00.040000 64 bytes from 192.0.2.1: icmp_seq=0 ttl=55 time=40.000 ms
ping: sendto: No route to host
Request timeout for icmp_seq 1
92 bytes from 192.0.2.9: Destination Host Unreachable
Vr HL TOS  Len   ID Flg  off TTL Pro  cks      Src      Dst
 4  5  00 5400 2f1a   0 0000  3f  01 c9a1 192.0.2.2  192.0.2.1
Request timeout for icmp_seq 2
02:00:03.040000 64 bytes from 192.0.2.1: icmp_seq=3 ttl=55 time=40.000 ms
^C
--- 192.0.2.1 ping statistics ---
4 packets transmitted, 2 packets received, 50.0% packet loss
round-trip min/avg/max/stddev = 40.000/40.000/40.000/0.000 ms
"""
    log = read_text(tmp_path, text)
    assert lost(log) == [1, 2] and len(log.probes["time"]) == 4 and not log.lapses


WHOLE = PING_HEADER + replies(*range(1, 10))
SUMMARY = ping_summary(9, 9)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        pytest.param(WHOLE + SUMMARY, [], id="whole"),
        pytest.param(2 * (WHOLE + SUMMARY), [], id="twice"),
        pytest.param(WHOLE, [("test_died", 10, 86_410)], id="cut"),
        pytest.param(
            WHOLE.replace(replies(4), "") + SUMMARY, [("lines_unread", 3, 4)], id="removed"
        ),
        pytest.param(
            WHOLE.replace(replies(4), "\x7f#x9 q#\n"),
            [("lines_unread", 3, 4), ("test_died", 10, 86_410)],
            id="garbled",
        ),
        pytest.param(
            WHOLE.replace(replies(4, 5), replies(3, 3)) + SUMMARY,
            [("lines_unread", 3, 5)],
            id="frozen",
        ),
        pytest.param(
            WHOLE.replace("seq=4", "seq=904") + SUMMARY, [("lines_unread", 3, 4)], id="stray number"
        ),
        pytest.param(WHOLE + ping_summary(9, 7), [("totals_differ", 0, 9)], id="replies added"),
        pytest.param(
            WHOLE + SUMMARY + "rtt min/avg/max/mdev = 40.0/80.0/400.0/9.0 ms\n",
            [("totals_differ", 0, 9)],
            id="a slow reply made fast",
        ),
        pytest.param(replies(7, 8, 9) + SUMMARY, [("lines_unread", 0, 6)], id="head cut"),
    ],
)
def test_damage_is_a_lapse_and_no_loss(tmp_path, text, expected):
    log = read_text(tmp_path, text)
    assert [each[1:] for each in lapses(log)] == expected
    assert lost(log) == [] and len(log.probes["time"]) <= 9


def test_a_windows_loss_cannot_be_deleted(tmp_path):
    lines = [line for line in windows("German") if "Anforderung" not in line]
    (lapse,) = (each for each in read_text(tmp_path, "".join(lines)).lapses if each.missing_s)
    assert lapse.reason == "totals_differ"
    unfinished = read_text(tmp_path, "".join(lines[:-1]))
    assert lapses(unfinished)[0][1] == "lines_unread"


def test_a_scripts_words_are_no_loss(tmp_path):
    lines = windows("German")
    lines.insert(4, "Turning home\n")
    log = read_text(tmp_path, "".join(lines))
    assert lost(log) == [1, 3] and not log.lapses


def test_nping(tmp_path):
    sent = "SENT (0.1000s) TCP 192.0.2.2:4000 > 192.0.2.1:80 S ttl=64 id=1 iplen=40\n"
    answer = "RCVD (0.1400s) TCP 192.0.2.1:80 > 192.0.2.2:4000 SA ttl=50 id=0 iplen=44\n"
    counts = "Raw packets sent: 1 (40B) | Rcvd: {} (46B) | Lost: 0 (0.00%)\n"
    runs = [sent + answer + counts.format(1), sent + counts.format(0), sent + counts.format(1)]
    log = read_text(tmp_path, "".join(f"2026-03-14 02:00:0{n}\n{r}" for n, r in enumerate(runs)))
    assert seconds(log.probes) == [0.1, 1.1] and lost(log) == [1] and log.probes["rtt_ms"][0] == 40
    assert lapses(log) == [("probes", "lines_unread", 2, 3)]


def test_the_real_nping_log():
    """Against Nping's own figures, which leave out a tenth of a millisecond of printing."""
    rtt_ms = read(real("field/ku-nping/nping_log.txt")).probes["rtt_ms"]
    assert len(rtt_ms) == 1777 and np.median(rtt_ms) == pytest.approx(71.5, abs=0.3)
    assert (rtt_ms < 200).mean() == pytest.approx(0.9415, abs=0.001)
