"""Generated polycrystals."""
