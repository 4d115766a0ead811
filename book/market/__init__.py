"""The market that all books share: quotes, parties and instruments, and the events parked until those arrive."""
