"""The paper's score."""
