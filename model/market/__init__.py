"""What travellers do: their choice of mode, their traffic and their parking."""
