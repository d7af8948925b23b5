"""The linearised forecast of the errors that a survey would leave."""
