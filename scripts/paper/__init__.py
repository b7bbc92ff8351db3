"""The experiments of Miley, Suwandi, Schweinhart and Mason (arXiv:2410.18981)."""
