"""What compiled code needs: the compiler, shared structs, the model, and the verification."""
