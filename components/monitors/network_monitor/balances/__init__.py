"""The filter over a network's balances and flow laws, and its likelihood ratios."""
