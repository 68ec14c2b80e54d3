"""`diagc verify`: check the generated sources and compiled kernels against the definitions."""

import argparse
from pathlib import Path

from tqdm import tqdm

from diagc._kernels.rules.rule import load_rule
from diagc._verify.checks import judge_all
from diagc._verify.report import failures, report
from diagc._verify.scope import HIGHEST_ORDER, Scope, tables_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--max-order",
        type=int,
        metavar="N",
        help=f"default: every order that has been generated, through {HIGHEST_ORDER}",
    )
    parser.add_argument(
        "--dir", type=Path, help="a directory from 'diagc generate'; default: the kernels in use"
    )
    parser.add_argument(
        "--rule", metavar="FILE.py:NAME", help="check only this rule's modules, against the rule"
    )


def execute(arguments: argparse.Namespace) -> int:
    rule = None if arguments.rule is None else load_rule(arguments.rule)
    tables = tables_of(Scope(arguments.max_order, arguments.dir, rule))
    claims = [claim for table in tables for claim in table.claims]
    # The checks differ too much in length for an estimate of the time left.
    layout = "checking: {n_fmt} of {total_fmt} [{elapsed}]"
    with tqdm(total=len(claims), bar_format=layout, disable=None, leave=False) as bar:
        verdicts = judge_all(claims, bar.update)
    print(report(tables, verdicts))
    return 1 if failures(verdicts) else 0
