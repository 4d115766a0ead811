"""FIX messages as trades and checks. It reads what a FIX engine has logged or passed on, and keeps no session."""
