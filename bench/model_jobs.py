"""Each model's loss, computed by its Dyna program and by the library that people train it with.

The benchmark times these jobs, and the package's tests compare their values and gradients at small sizes.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
import torch_struct
from hmmlearn.hmm import CategoricalHMM
from torch import Tensor
from torchcrf import CRF

import dyna_lsp

MODELS = Path(__file__).resolve().parent.parent / "tests/programs/models"
# torch-struct's distributions declare no constraints.
torch.distributions.Distribution.set_default_validate_args(False)


@dataclass(frozen=True)
class Job:
    parameters: Sequence[Tensor]
    ours: Callable[[], Tensor]
    peer: Callable[[], Tensor]

    def with_gradients(self, loss: Callable[[], Tensor]) -> list[Tensor]:
        value = loss()
        return [value.detach(), *torch.autograd.grad(value, self.parameters)]


def program(name: str) -> dyna_lsp.Program:
    return dyna_lsp.compile(MODELS / f"{name}.dyna")


def weights(*shape: int) -> Tensor:
    return torch.randn(shape, requires_grad=True)


def crf(sentences: int, words: int, tags: int) -> Job:
    ours, peer = program("crf"), CRF(tags, batch_first=True)
    with torch.no_grad():
        peer.start_transitions.zero_()
        peer.end_transitions.zero_()
    score, tag = weights(sentences, words, tags), torch.randint(tags, (sentences, words))
    lengths = torch.randint(words // 2, words + 1, (sentences,))
    lengths[0] = words
    mask = torch.arange(words) < lengths[:, None]
    return Job(
        [score, peer.transitions],
        lambda: ours(score=score, trans=peer.transitions, len=lengths, tag=tag)["loss"],
        lambda: -peer(score, tag, mask),
    )


def semi_markov(words: int, longest: int, labels: int) -> Job:
    ours, seg, trans = program("semi-markov"), weights(words, longest, labels), weights(labels, labels)

    def peer() -> Any:
        # The peer sums over a label before the first segment, and has a place for segments of no words.
        before = torch.cat([torch.full((1, labels, labels), -math.log(labels)), trans.T.expand(words - 1, -1, -1)])
        edges = seg[:, :, :, None] + before[:, None]
        return torch_struct.SemiMarkovCRF(torch.cat([edges[:, :1] * 0 - 1e5, edges], 1)[None]).partition.sum()

    return Job(
        [seg, trans],
        lambda: ours(n=words, maxlen=longest, seg=seg.double().exp(), trans=trans.double().exp())["z"].log(),
        peer,
    )


def pcfg(sentences: int, words: int, nonterminals: int, preterminals: int) -> Job:
    ours, symbols = program("pcfg"), nonterminals + preterminals
    terms, rules = weights(sentences, words, preterminals), weights(nonterminals, symbols, symbols)
    roots = torch.tensor([0.0] + [-1e5] * (nonterminals - 1))

    def loss() -> Any:
        binary, no_words = rules.double().exp(), torch.full((nonterminals, words), math.nan)
        given = {"n": words, "root": 0, "word": np.arange(words), "unary": {}, "binary": binary}
        return sum(ours(lex=torch.cat([no_words, own.T.double().exp()]), **given)["z"].log() for own in terms)

    def peer() -> Any:
        batch = (terms, rules.expand(sentences, -1, -1, -1), roots.expand(sentences, -1))
        return torch_struct.SentCFG(batch).partition.sum()

    return Job([terms, rules], loss, peer)


def dependencies(sentences: int, words: int, are_summed: bool) -> Job:
    """The gradient of the sum is the marginals, and that of the best is the best tree. Word 0 is the root."""
    ours = program("dependency-marginals" if are_summed else "dependencies")
    arcs = weights(sentences, words + 1, words + 1)

    def peer() -> Any:
        # The peer has the root's arcs on the diagonal.
        trees = torch_struct.DependencyCRF(torch.diagonal_scatter(arcs[:, 1:, 1:], arcs[:, 0, 1:], 0, 1, 2))
        return (trees.partition if are_summed else trees.max).sum()

    return Job([arcs], lambda: torch.stack([ours(n=words + 1, arc=arc)[ours.outputs[0]] for arc in arcs]).sum(), peer)


def ctc(frames: int, letters: int, alphabet: int) -> Job:
    ours, logits, label = program("ctc"), weights(frames, alphabet), torch.randint(1, alphabet, (letters,))
    length, size = torch.tensor([frames, letters])
    return Job(
        [logits],
        lambda: ours(n=frames, m=letters, blank=0, label=label, p=logits.log_softmax(1))["loss"],
        lambda: torch.nn.functional.ctc_loss(logits.log_softmax(1), label, length, size, reduction="sum"),
    )


def hmm(tokens: int, states: int, vocabulary: int) -> tuple[dict[str, Any], Any]:
    """The inputs of the program, and the peer's model."""
    random, peer = np.random.default_rng(0), CategoricalHMM(states, implementation="scaling", n_features=vocabulary)
    peer.startprob_, peer.transmat_ = random.dirichlet([1] * states), random.dirichlet([1] * states, states)
    peer.emissionprob_ = random.dirichlet([1] * vocabulary, states)
    tables = {"start": peer.startprob_, "trans": peer.transmat_, "emit": peer.emissionprob_}
    return {"n": tokens, "word": random.integers(vocabulary, size=tokens), **tables}, peer
