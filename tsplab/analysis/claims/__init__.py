"""The paper's 14 claims, and the rules that give each a verdict; see docs/verdicts.md."""
