"""The best policy within limits on its measures: constrained MDPs (Altman, 1999).

Nothing here looks at a state. Each step is an ordinary solve, or an evaluation of one policy.
"""
