"""The installed package: its command, its processes and threads, and its examples."""

import multiprocessing
import pickle
import re
import signal
import subprocess
import sys
import threading
import unittest
from pathlib import Path

import numpy as np

import dyna_lsp

ROOT = Path(__file__).resolve().parents[2]
DOT = "z += a(I) / b(I). output z."
ENDLESS = """
f(0,J) = J for 0 <= J < 100.
f(I+1,J) = mod(f(I,J) * f(I,J) + I, 1000003) for I < n.
z += f(n,J).
output z.
"""


def python(*arguments):
    return subprocess.run(
        [sys.executable, *arguments], stdout=subprocess.PIPE, text=True, check=True, timeout=600
    ).stdout


def parse_many_facts(_):
    return dyna_lsp.compile("".join(f"a({at}) = 1.\n" for at in range(1500)) + DOT)(b=[2])["z"]


class Package(unittest.TestCase):
    def test_it_is_installed_with_its_types_and_its_command(self):
        folder = Path(dyna_lsp.__file__).parent
        self.assertNotEqual(folder, ROOT / "python/dyna_lsp")
        self.assertTrue((folder / "py.typed").exists() and (folder / "_native.pyi").exists())
        command = [Path(sys.executable).with_name("dyna-lsp"), "run", "-"]
        done = subprocess.run(command, input="a += 1. a += 2.", capture_output=True, text=True)
        self.assertEqual((done.returncode, done.stdout), (0, "a += 3.\n"))
        self.assertEqual(subprocess.run(command, input="a = 1 / 0.", capture_output=True, text=True).returncode, 1)

    def test_it_imports_only_numpy(self):
        others = {"torch", "jax", "scipy", "pandas", "numba"}
        code = f"import sys, dyna_lsp; dyna_lsp.compile({DOT!r})(a=[1], b={{0: 2}}); print({others} & set(sys.modules))"
        self.assertEqual(python("-c", code), "set()\n")

    def test_map_keeps_the_order_and_names_the_input_that_fails(self):
        dot = dyna_lsp.compile(DOT)
        self.assertEqual(dot.map({"a": [at], "b": [2]} for at in range(50)), [{"z": at / 2} for at in range(50)])
        self.assertEqual(dot.map([]), [])
        with self.assertRaisesRegex(dyna_lsp.NumericError, "at index 7"):
            dot.map({"a": [1], "b": [at - 7]} for at in range(50))

    def test_a_program_and_an_error_pickle(self):
        self.assertEqual(pickle.loads(pickle.dumps(dyna_lsp.compile(DOT)))(a=[1], b=[4]), {"z": 0.25})
        with self.assertRaises(dyna_lsp.Error) as raised:
            dyna_lsp.compile(DOT)(a=[1], b=[0])
        self.assertEqual(pickle.loads(pickle.dumps(raised.exception)).line, 1)

    def test_it_survives_a_fork(self):
        # In a process of its own, since JAX has threads that do not.
        self.assertEqual(python(__file__), "[0.5, 0.5] [[{'z': 0.25}]]\n")

    def test_ctrl_c_stops_a_call_while_other_threads_run(self):
        # A process that a shell starts in the background ignores Ctrl-C.
        self.addCleanup(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, signal.default_int_handler))
        endless = dyna_lsp.compile(ENDLESS)
        for call in lambda: endless(n=10**8), lambda: endless.map([{"n": 10**8}] * 3):
            # The timer can send the signal only if the call has released the GIL.
            threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
            self.assertRaises(KeyboardInterrupt, call)
        self.assertEqual(endless(n=1), {"z": sum(j * j for j in range(100))})

    def test_threads_share_a_program(self):
        dot, results = dyna_lsp.compile(DOT), {}

        def work(size):
            results[size] = dot.gradient("z", a=np.ones(size), b=np.full(size, 0.5))["a"].sum()

        threads = [threading.Thread(target=work, args=[10**power]) for power in range(6)]
        for step in threading.Thread.start, threading.Thread.join:
            for thread in threads:
                step(thread)
        self.assertEqual(results, {10**power: 2 * 10**power for power in range(6)})

    def test_a_notebook_shows_the_degrees(self):
        shown = dyna_lsp.compile("z += a(I,J) * b(J,K) * c(K,L) for 0 < I. output z.")._repr_html_()
        self.assertIn("for 0 &lt; I.</pre>", shown)
        self.assertIn("degree 4 as written, and 2 as it runs", shown)


class Examples(unittest.TestCase):
    def test_the_taggers_loss_falls(self):
        printed = python(ROOT / "examples/train_tagger.py")
        losses = [float(loss) for loss in re.findall(r"loss (\S+)", printed)]
        self.assertLess(losses[-1], losses[0] / 10)
        self.assertIn("the/DET fish/NOUN fish/VERB", printed)

    def test_dask_gives_what_one_process_does(self):
        self.assertIn("64 scores, and all equal to those of one process", python(ROOT / "examples/align_on_dask.py"))

    def test_the_code_of_the_manual_runs(self):
        for page in "README.md", "docs/python.md":
            blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)
            self.assertTrue(blocks)
            python("-c", f"import os; os.chdir({str(ROOT)!r})\n" + "\n".join(blocks))


if __name__ == "__main__":
    program = dyna_lsp.compile(DOT)
    parse_many_facts(program.map([{"a": [1], "b": [1]}] * 4))
    with multiprocessing.get_context("fork").Pool(2) as pool:
        print(pool.map(parse_many_facts, range(2)), pool.map(program.map, [[{"a": [1], "b": [4]}]]))
