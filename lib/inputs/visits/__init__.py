"""Visit records: reading line lists, hashing ids, and placing each visit in an area."""
