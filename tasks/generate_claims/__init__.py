"""generate_claims: individual claims to fit, observed if there are any and synthetic if not."""
