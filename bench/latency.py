"""The server's speed and memory, over the real protocol. It reads /proc, so it needs Linux."""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import time
from pathlib import Path
from statistics import median, quantiles
from typing import Any

from common import SERVER, dyna, milliseconds, programs, table

URI = "file:///benchmark.dyna"
SCREEN = 60
QUIET = {"search": {"background": False}}
ENDLESS = {"search": {"strategy": "mcts", "iterations": 10**12}}


def source(rules: int) -> str:
    return "".join(f"p{n}(I,L) += p{n // 2}(I,J) * a{n % 97}(J,K) * b(K,L).\n" for n in range(rules))


class Session:
    def __init__(self, settings: dict[str, Any]) -> None:
        self.process = subprocess.Popen([str(SERVER)], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.requests = self.version = 0
        self.wait(self.ask("initialize", {"capabilities": {}, "initializationOptions": settings}))
        self.send("initialized", {})

    def __enter__(self) -> Session:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.wait()

    def send(self, method: str, params: dict[str, Any], **fields: int) -> None:
        assert self.process.stdin
        body = json.dumps({"jsonrpc": "2.0", "method": method, "params": params, **fields}).encode()
        self.process.stdin.write(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))
        self.process.stdin.flush()

    def ask(self, method: str, params: dict[str, Any]) -> int:
        self.requests += 1
        self.send(method, params, id=self.requests)
        return self.requests

    def wait(self, wanted: int | str) -> dict[str, Any]:
        """The response with this id, or the next notification with this method."""
        assert self.process.stdout
        while True:
            length = int(self.process.stdout.readline().split(b":")[1])
            message: dict[str, Any] = json.loads(self.process.stdout.read(length + 2))
            if message.get("method", message.get("id")) == wanted:
                return message

    def command(self, name: str, uri: str = URI) -> int:
        return self.ask("workspace/executeCommand", {"command": f"dyna-lsp.{name}", "arguments": [uri]})

    def hints(self, first: int, lines: int) -> list[dict[str, Any]]:
        span = {"start": {"line": first, "character": 0}, "end": {"line": first + lines, "character": 0}}
        return list(
            self.wait(self.ask("textDocument/inlayHint", {"textDocument": {"uri": URI}, "range": span}))["result"]
        )

    def open(self, text: str, lines: int = SCREEN) -> float:
        """Seconds from opening to the first hints."""
        started = time.perf_counter()
        self.send(
            "textDocument/didOpen", {"textDocument": {"uri": URI, "languageId": "dyna", "version": 0, "text": text}}
        )
        self.hints(0, lines)
        return time.perf_counter() - started

    def keystroke(self, line: int, first: int, lines: int) -> float:
        """Seconds from a keystroke, which adds a variable to a head or takes it out, to fresh hints."""
        self.version += 1
        adds, column = self.version % 2 == 1, len(f"p{line}(")
        span = {"start": {"line": line, "character": column}, "end": {"line": line, "character": column + (not adds)}}
        change = {"range": span, "text": "Z" if adds else ""}
        started = time.perf_counter()
        self.send(
            "textDocument/didChange",
            {"textDocument": {"uri": URI, "version": self.version}, "contentChanges": [change]},
        )
        label = self.hints(first, lines)[line - first]["label"]
        seconds = time.perf_counter() - started
        if not label.startswith(f"degree {4 + adds}"):
            raise SystemExit(f"a stale hint: {label}")
        return seconds

    def type_in(self, rules: int, count: int, lines: int, pause: float) -> list[float]:
        times = []
        for number in range(count):
            line = number // 2 * 7919 % (rules - SCREEN)
            times.append(self.keystroke(line, line if lines == SCREEN else 0, lines))
            time.sleep(pause)
        return times

    def megabytes(self) -> str:
        time.sleep(2)
        pages = int(Path(f"/proc/{self.process.pid}/statm").read_text().split()[1])
        return f"{pages * os.sysconf('SC_PAGESIZE') / 2**20:.0f} MB"

    def cpu_seconds(self) -> float:
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().split()
        return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")


def typing(rules: int) -> None:
    rows = []
    cases = [
        ("a screen of hints", "", SCREEN, False),
        ("the same, while a search runs", "", SCREEN, True),
        ("the same, with named domains", "%@ size b(n,n).\n", SCREEN, False),
        ("hints for the whole file", "", rules, False),
    ]
    for label, sizes, lines, is_searching in cases:
        with Session(ENDLESS if is_searching else {}) as session:
            opening = session.open(source(rules) + sizes, lines)
            if is_searching:
                # In another document, since a keystroke would cancel a search in this one.
                document = {
                    "uri": "untitled:busy",
                    "languageId": "dyna",
                    "version": 0,
                    "text": programs("paper")[0].text,
                }
                session.send("textDocument/didOpen", {"textDocument": document})
                session.command("preview", "untitled:busy")
            times = session.type_in(rules, 200, lines, 0.03)
        slow = quantiles(times, n=20)[-1]
        rows.append(
            [label, milliseconds(opening), milliseconds(median(times)), milliseconds(slow), f"1/{opening / slow:.0f}"]
        )
    table([f"{rules:,} rules", "opening", "keystroke, median", "95th percentile", "of opening"], rows)


def opening() -> None:
    rows = []
    for rules in (1_000, 10_000, 100_000):
        with Session(QUIET) as session:
            seconds = session.open(source(rules))
        rows.append([f"{rules:,}", milliseconds(seconds), f"{seconds / rules * 1e6:.0f} µs"])
    table(["rules", "opening", "for each rule"], rows)


def memory(rules: int) -> None:
    with Session(QUIET) as session:
        rows = [["started", session.megabytes()]]
        session.open(source(rules))
        rows.append([f"with {rules:,} rules open", session.megabytes()])
        for done, more in ((1_000, 1_000), (5_000, 4_000), (10_000, 5_000)):
            session.type_in(rules, more, SCREEN, 0)
            rows.append([f"after {done:,} edits", session.megabytes()])
        before = session.cpu_seconds()
        time.sleep(5)
        idle = session.cpu_seconds() - before
        session.send("textDocument/didClose", {"textDocument": {"uri": URI}})
        rows.append(["closed", session.megabytes()])
    table(["server", "resident memory"], rows)
    print(f"Five idle seconds took {idle:.2f} s of processor time.\n")


def cancelling() -> None:
    grammar = next(program for program in programs("paper") if program.name == "cky-grammar")
    text = dyna(["scramble", "-", "--steps", "8", "--best", str(grammar.best), "--seed", "111"], grammar.text)[0]
    rows = []
    for strategy in ("auto", "beam", "mcts"):
        times = []
        with Session(
            {"search": {"background": False, "strategy": strategy, "beamSize": 1000, "iterations": 10**12}}
        ) as session:
            session.open(text)
            for number in range(1, 21):
                search = session.command("preview")
                time.sleep(number * 0.025)
                started = time.perf_counter()
                session.command("cancel")
                if session.wait(search)["result"] is None:
                    times.append(time.perf_counter() - started)
        rows.append([strategy, len(times), milliseconds(median(times)), milliseconds(max(times))])
    table(["search", "cancellations", "median", "worst"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rules", type=int, default=10_000)
    options = parser.parse_args()
    typing(options.rules)
    opening()
    memory(options.rules)
    cancelling()


if __name__ == "__main__":
    main()
