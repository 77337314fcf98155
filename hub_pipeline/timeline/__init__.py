"""What stood when: each round's deadline, who met it, its rules, and what had been observed."""
