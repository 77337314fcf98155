"""What a hub asks for, and where its files lie."""
