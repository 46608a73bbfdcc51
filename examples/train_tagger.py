"""Trains the CRF of tagger.dyna with torch.optim, and tags a new sentence."""

from pathlib import Path

import torch

import dyna_lsp

TAGS = ["DET", "NOUN", "VERB"]
CORPUS = [
    "the/DET dogs/NOUN fish/VERB",
    "the/DET cats/NOUN chase/VERB the/DET fish/NOUN",
    "dogs/NOUN watch/VERB the/DET chase/NOUN",
    "the/DET fish/NOUN watch/VERB cats/NOUN",
    "cats/NOUN fish/VERB",
]

sentences = [[token.split("/") for token in line.split()] for line in CORPUS]
words = sorted({word for sentence in sentences for word, _ in sentence})
tags = [[TAGS.index(tag) for _, tag in sentence] for sentence in sentences]

crf = dyna_lsp.compile(Path(__file__).with_name("tagger.dyna"))
emit = torch.zeros(len(words), len(TAGS), requires_grad=True)
trans = torch.zeros(len(TAGS), len(TAGS), requires_grad=True)
optimizer = torch.optim.Adam([emit, trans], lr=0.2)


def scores(sentence: list[str]) -> torch.Tensor:
    """One for each word and tag. A neural network could give them instead."""
    return emit[[words.index(word) for word in sentence]]


for step in range(41):
    optimizer.zero_grad()
    batch = [scores([word for word, _ in sentence]) for sentence in sentences]
    loss = crf(score=batch, trans=trans, len=[len(own) for own in tags], tag=tags)["loss"]
    loss.backward()
    optimizer.step()
    if step % 10 == 0:
        print(f"step {step:2}: loss {loss.item():.3f}")

new = ["the", "fish", "fish"]
best = crf.best("z(0)", score=[scores(new)], trans=trans, len=[len(new)])
print(*(f"{new[place]}/{TAGS[tag]}" for _, place, tag in best.items("score")))
