"""The forms of inputs and outputs, and the mistakes in them."""

import math
import tempfile
import unittest
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from dyna_lsp import Error, InputError, NumericError, compile

NAN = np.nan
PATHS = "d(start) min= 0. d(To) min= d(From) + road(From,To). input start; road(From,To). output d(_)."


class Inputs(unittest.TestCase):
    def test_each_form_of_a_matrix(self):
        total = compile("t += (10 * I + J + 1) * x(I,J). n += 1 for _ is x(I,J). output t; n.")
        masked = np.ma.MaskedArray([[1, 2], [4, 8]], mask=[[False, False], [False, True]])
        entries = {(0, 0): 1, (0, 1): 2.0, (np.int64(1), 0): np.float32(4)}
        for given in [
            [[1, 2], [4]],
            [np.array([1, 2]), (4.0, None)],
            np.array([[1, 2], [4, NAN]]),
            np.array([[1, 4], [2, NAN]], dtype=np.float32).T,
            np.array([[1, 2], [4, NAN]], dtype=">f8"),
            np.array([[1, 2], [4, None]]),
            masked,
            list(masked),
            entries,
            {0: [1, 2], 1: {0: 4}},
            pd.Series(entries),
            pd.DataFrame({"i": [0, 0, 1, 1], "j": [0, 1, 0, 1], "x": pd.array([1, 2, 4, None], dtype="Int64")}),
            sparse.csr_array([[1, 2], [4, 0]]),
            sparse.dok_array(np.array([[1, 2], [4, 0]])),
            sparse.coo_matrix(([1, 2, 3, 1], ([0, 0, 1, 1], [0, 1, 0, 0]))),
        ]:
            with self.subTest(given=given):
                self.assertEqual(total(x=given), {"t": 49, "n": 3})

    def test_strings(self):
        same = compile("t += 1 for x(I) == y(R,I). input x(_); y(_,_). output t.")
        self.assertEqual(same(x="GATT", y=["GC", b"CATT"]), {"t": 4})
        self.assertEqual(same(x=["the", "true"], y=[["a", "true"], ["the"]]), {"t": 2})
        self.assertEqual(compile('t += I for x(I) == "é". t += 10 for x(_) == b. input x(_).')(x="béé"), {"t": 13})
        self.assertEqual(compile("t += x(I) * 2.")(x="123"), {"t": 12})
        self.assertEqual(compile("t += w(x(I)). input x(_); w(_).")(x="121", w={"1": 1, "2": 10}), {"t": 12})
        self.assertEqual(compile("y(1-I) = x(I).")(x=["true", "it's"])["y"].tolist(), ["it's", "true"])

    def test_frames(self):
        paths, expected = compile(PATHS), {"d": {"a": 0, "b": 1, "c": 3}}
        rows = pd.DataFrame({"km": [1, 2], "to": ["b", "c"], "from": ["a", "b"]})
        self.assertEqual(paths(start="a", road=rows), expected)
        matrix = pd.DataFrame([[1, NAN], [NAN, 2]], index=["a", "b"], columns=["b", "c"])
        self.assertEqual(paths(start="a", road=matrix), expected)
        self.assertRaisesRegex(InputError, "could be a matrix", paths, start=0, road=pd.DataFrame(np.eye(3)))

    def test_truths(self):
        mask = np.array([False, True])
        self.assertEqual(compile("c min= m(I) + x(I). output c.")(m=mask, x=[1, 5]), {"c": 5})
        self.assertEqual(compile("c += x(I) for !m(I). output c.")(m=[False, True], x=[9, 5]), {"c": 9})
        reach = compile("r(0). r(J) :- r(I), edge(I,J). output r(_).")
        for edge in {(0, 2)}, np.array([[False, False, True]]), [[0, 0, 1]]:
            np.testing.assert_equal(reach(edge=edge)["r"], [1, NAN, 1])
        self.assertRaisesRegex(InputError, "give a set", reach, edge=[(0, 2)])

    def test_a_large_sparse_graph(self):
        nodes = np.arange(20_000) * 1000
        road = sparse.coo_array((np.full(19_999, 0.5), (nodes[:-1], nodes[1:])))
        self.assertEqual(compile(PATHS)(start=0, road=road)["d"][nodes[-1]], 19_999 / 2)

    def test_the_files_facts_are_defaults(self):
        program = compile("n := 2. x(0) = 5. x(1) = 7. x(2) = 100. s += x(I) for I < n. output s.")
        self.assertEqual([program(), program(n=3), program(x=[1])], [{"s": 12}, {"s": 112}, {"s": 1}])
        seeds = np.array([1.0, 1.0])
        self.assertEqual(
            compile("f(I+1) += f(I) for I < 2. input f(_). output f(_).")(f=seeds)["f"].tolist(), [1, 2, 2]
        )

    def test_data_files(self):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "road.csv").write_text("a,b,1\nb,c,2\n")
            Path(folder, "paths.dyna").write_text(f"%@ data road.csv.\n{PATHS}", encoding="utf-16")
            paths = compile(Path(folder, "paths.dyna"))
        self.assertEqual(paths(start="b"), {"d": {"b": 0, "c": 2}})
        self.assertEqual(paths(start="b", road={("b", "a"): 7}), {"d": {"a": 7, "b": 0}})
        self.assertRaisesRegex(Error, "cannot read nowhere.csv", compile, f"%@ data nowhere.csv.\n{PATHS}")

    def test_names_and_codes_are_those_of_the_export(self):
        program = compile("t += lambda * x'(I) * f(I) * f(I,I). input lambda. output t; f(_); f(_,_).")
        self.assertEqual((program.inputs, program.outputs), (["lambda_", "x_", "f_1", "f_2"], ["t", "f/1", "f/2"]))
        self.assertEqual(program(lambda_=2, x_=[3], f_1=[5], f_2=[[7]])["t"], 210)
        coded = compile('v(X) += w(home,X) * w(X,"the end"). input w(_,_). output v(_).')
        w = [[1, 2, 3], [NAN, 5, NAN], [NAN, 7, NAN]]
        self.assertEqual(coded(w=w)["v"].tolist(), [2, 10, 21])
        self.assertEqual(coded.gradient("v(_)", w=w)["w"].tolist(), [[2, 6, 7], [0, 2, 0], [0, 3, 0]])
        self.assertEqual(coded(w={("home", 1): 2, (1, "the end"): 3})["v"][1], 6)

    def test_a_wrong_input_is_named(self):
        program, right = (
            compile("t += w(x(I),I) for I < n. input x(_). output t."),
            {"n": 2, "x": [0, 1], "w": np.eye(2)},
        )
        for message, change in [
            (r"w must be a 2-dimensional array, but has shape \(2,\)", {"w": np.ones(2)}),
            ("w takes 2 keys, and has 1 after 1", {"w": [1, 2]}),
            ("w takes 2 keys, and was given", {"w": {(1, 2, 3): 4}}),
            ("n takes 0 keys", {"n": [2]}),
            ("x holds <object", {"x": [object()]}),
            (r"x holds (np\.complex128\()?1j", {"x": np.array([1j])}),
            ("the call lacks n", {"n": None}),
            ("m is no input; the program takes", {"m": 3}),
        ]:
            with self.subTest(message):
                self.assertRaisesRegex(InputError, message, program, **right | change)


class Outputs(unittest.TestCase):
    def test_large_integers(self):
        factorial = compile("f(0) = 1. f(I+1) = f(I) * (I+1) for I < n. last = f(n). input n. output f(_); last.")
        outputs = factorial(n=2000)
        self.assertEqual((outputs["last"], outputs["f"][25]), (math.factorial(2000), math.factorial(25)))
        double = compile("t += 2 * x(I).")
        for x in [-(10**5000), 1], np.array([2**60 + 1]), np.array([2**63 + 1], dtype=np.uint64), [2**60 + 1, 0]:
            self.assertTrue(double(x=x)["t"] == 2 * sum(map(int, x)))

    def test_no_value_is_nan(self):
        outputs = compile("t += x(I). f(I+1) += x(I). output t; f(_).")
        np.testing.assert_equal(outputs(x=[1]), {"t": 1, "f": np.array([NAN, 1])})
        np.testing.assert_equal(outputs(x={}), {"t": NAN, "f": np.empty(0)})

    def test_keys_that_fit_no_array_make_a_dict(self):
        self.assertEqual(compile("f(I-1,[I,a]) += x(I).")(x=[5])["f"], {(-1, (0, "a")): 5})
        self.assertEqual(compile("f(I * 10**12) += x(I).")(x=[5, 6])["f"], {0: 5, 10**12: 6})

    def test_an_output_with_arguments_is_whole_if_it_can_be(self):
        self.assertEqual(
            compile("f(0) += 1. f(I+1) += 2 * f(I) for I < n. input n. output f(n).")(n=2)["f"].tolist(), [1, 2, 4]
        )
        fibonacci = compile("f(0) = 0. f(1) = 1. f(N) = f(N-1) + f(N-2) for N > 1. input n. output f(n).")
        self.assertEqual(fibonacci(n=10)["f"][10], 55)

    def test_a_value_beyond_floats_warns(self):
        with self.assertWarnsRegex(RuntimeWarning, "p/0 has the value 1e-400"):
            self.assertEqual(compile("p *= x(I).")(x=[1e-200, 1e-200]), {"p": 0})


class Mistakes(unittest.TestCase):
    def test_an_error_has_its_rule_and_its_line(self):
        with self.assertRaisesRegex(NumericError, "line 2: division by zero") as raised:
            compile("s += x(I).\nt += s / x(I).\noutput t.")(x=[1, 0])
        self.assertEqual((raised.exception.line, raised.exception.rule), (2, "t += s / x(I)."))
        with self.assertRaises(Error) as raised:
            compile("a += 1.\nb += (a.\n")
        self.assertEqual((raised.exception.line, raised.exception.rule), (2, "b += (a."))

    def test_limits_are_errors(self):
        self.assertRaisesRegex(NumericError, "do not converge", compile(PATHS), start=0, road=[[NAN, 1], [-2, NAN]])
        square = compile("f(I,J) += I * J for 0 <= I < n, 0 <= J < n. input n.", max_memory=10**7)
        self.assertRaisesRegex(Error, "max_memory", square, n=10**4)
        self.assertRaises(Error, compile, "a += " + "(" * 100_000 + "1" + ")" * 100_000 + ".")
