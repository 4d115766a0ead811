"""A made-up reserve with a simulated market and dealers."""
