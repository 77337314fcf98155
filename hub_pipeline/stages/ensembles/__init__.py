"""Who is a member, and how members are combined."""
