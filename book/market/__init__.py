"""What all books share: quotes, parties and instruments, and the events that are parked until these come."""
