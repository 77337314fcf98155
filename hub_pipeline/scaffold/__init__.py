"""The commands `new` and `add-rounds` write a hub's configuration here."""
