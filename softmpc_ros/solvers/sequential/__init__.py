"""The SQP's machinery: in C (`compiled`), and in Python for machines with no compiler."""
