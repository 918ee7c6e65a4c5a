"""Ping's output as each system prints it. A line is its second of the flight, or None, and text."""

import datetime

import numpy as np

START_S = 1_773_712_800
HOST = "192.0.2.1"
# The header, a reply, a loss where one is printed, and the summary.
DIALECTS = {
    "iputils": (
        "PING {host} ({host}) 56(84) bytes of data.",
        "64 bytes from {host}: icmp_seq={seq} ttl=60 time={rtt:.3g} ms",
        None,
        "{sent} packets transmitted, {got} received, {pct:.4g}% packet loss, time {ms}ms",
    ),
    "iputils -O": (
        "PING {host} ({host}) 56(84) bytes of data.",
        "64 bytes from {host}: icmp_seq={seq} ttl=60 time={rtt:.3g} ms",
        "no answer yet for icmp_seq={seq}",
        "{sent} packets transmitted, {got} received, {pct:.4g}% packet loss, time {ms}ms",
    ),
    "iputils de": (
        "PING {host} ({host}) 56(84) Bytes an Daten.",
        "64 Bytes von {host}: icmp_seq={seq} ttl=60 Zeit={rtt:.3g} ms",
        "Noch keine Antwort für icmp_seq={seq}",
        "{sent} Pakete übertragen, {got} empfangen, {pct:.4g}% Paketverlust, Zeit {ms}ms",
    ),
    "iputils zh": (
        "PING {host} ({host}) 56(84) 字节的数据。",
        "64 字节，来自 {host}: icmp_seq={seq} ttl=60 时间={rtt:.3g} 毫秒",
        None,
        "已发送 {sent} 个包， 已接收 {got} 个包, {pct:.4g}% 包丢失, 耗时 {ms} 毫秒",
    ),
    "busybox": (
        "PING {host} ({host}): 56 data bytes",
        "64 bytes from {host}: seq={index} ttl=60 time={rtt:.3f} ms",
        None,
        "{sent} packets transmitted, {got} packets received, {pct:.0f}% packet loss",
    ),
    "macos": (
        "PING {host} ({host}): 56 data bytes",
        "64 bytes from {host}: icmp_seq={index} ttl=60 time={rtt:.3f} ms",
        "Request timeout for icmp_seq {index}",
        "{sent} packets transmitted, {got} packets received, {pct:.1f}% packet loss",
    ),
    "windows": (
        "Pinging {host} with 32 bytes of data:",
        "Reply from {host}: bytes=32 time={rtt:.0f}ms TTL=60",
        "Request timed out.",
        "    Packets: Sent = {sent}, Received = {got}, Lost = {lost} ({pct:.0f}% loss),",
    ),
    "windows zh": (
        "正在 Ping {host} 具有 32 字节的数据:",
        "来自 {host} 的回复: 字节=32 时间={rtt:.0f}ms TTL=60",
        "请求超时。",
        "    数据包: 已发送 = {sent}，已接收 = {got}，丢失 = {lost} ({pct:.0f}% 丢失)，",
    ),
    "windows de": (
        "Ping wird ausgeführt für {host} mit 32 Bytes Daten:",
        "Antwort von {host}: Bytes=32 Zeit={rtt:.0f}ms TTL=60",
        "Zeitüberschreitung der Anforderung.",
        "    Pakete: Gesendet = {sent}, Empfangen = {got}, Verloren = {lost}",
    ),
    "windows fr": (
        "Envoi d’une requête 'Ping'  {host} avec 32 octets de données :",
        "Réponse de {host} : octets=32 temps={rtt:.0f} ms TTL=60",
        "Délai d’attente de la demande dépassé.",
        "    Paquets : envoyés = {sent}, reçus = {got}, perdus = {lost} (perte {pct:.0f}%),",
    ),
    "windows ru": (
        "Обмен пакетами с {host} по с 32 байтами данных:",
        "Ответ от {host}: число байт=32 время={rtt:.0f}мс TTL=60",
        "Превышен интервал ожидания для запроса.",
        "    Пакетов: отправлено = {sent}, получено = {got}, потеряно = {lost}",
    ),
}
WINDOWS_TIMEOUT_S = 4.0


def beijing_time(second):
    return datetime.datetime(1970, 1, 1, 8) + datetime.timedelta(seconds=START_S + second)


def ping_lines(rtt_ms, dialect, step_s, has_summary):
    """`rtt_ms` is NaN for each second in which nothing is answered."""
    header, reply, loss, summary = DIALECTS[dialect]
    is_windows = dialect.startswith("windows")

    def stamped(second, text):
        if dialect.startswith("iputils"):
            return f"[{START_S + second:.6f}] {text}"
        return f"{beijing_time(second).isoformat(' ', 'milliseconds')} {text}"

    lines, sent_s, sent, got = [(None, header.format(host=HOST))], 0.3, 0, 0
    while sent_s < len(rtt_ms):
        rtt = rtt_ms[int(sent_s)] + 0.4 * np.sin(7.0 * sent)
        fields = {"host": HOST, "seq": sent + 1, "index": sent, "rtt": rtt}
        wait_s = WINDOWS_TIMEOUT_S if is_windows else step_s
        if not np.isnan(rtt):
            lines.append((sent_s, stamped(sent_s + rtt / 1000, reply.format(**fields))))
            got += 1
        elif loss:
            lines.append((sent_s, stamped(sent_s + wait_s, loss.format(**fields))))
        sent += 1
        sent_s += 1 + WINDOWS_TIMEOUT_S * np.isnan(rtt) if is_windows else step_s
    if has_summary:
        totals = {"sent": sent, "got": got, "lost": sent - got, "pct": 100 * (1 - got / sent)}
        title = f"Ping {HOST}:" if is_windows else f"--- {HOST} ping statistics ---"
        ending = ["", title, summary.format(ms=int(1000 * (sent - 1) * step_s), **totals)]
        lines += [(None, text) for text in ending]
    return lines
