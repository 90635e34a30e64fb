"""The paper's regression operator, on trees. docs/algorithm.md maps its steps to these files.

Recursions take their memo as an argument. A closure that calls itself is a reference cycle, and
leaving those memos to the garbage collector costs a solve about 40% of its time.
"""
