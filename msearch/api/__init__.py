"""The public calls and what they return. Only this package joins the stages."""
