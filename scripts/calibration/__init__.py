"""Seeded problems whose answers are known without diagc, and the judging of a solver on them."""
