"""`python -m experiments [--quick]` recomputes all five papers. docs/papers.md discusses the results."""

from experiments import burr3_left, burr5_left, burr10_mmle, burr12_bayes, burr12_conditional
from experiments.papers import command

PAPERS = [paper.main for paper in (burr5_left, burr3_left, burr12_bayes, burr10_mmle, burr12_conditional)]

if __name__ == "__main__":
    command(*PAPERS)
