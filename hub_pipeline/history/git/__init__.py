"""What a hub's clone remembers: its main line of commits, and each file's versions along it."""
