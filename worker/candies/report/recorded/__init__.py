"""What a replay keeps for its page, in bounded memory."""
