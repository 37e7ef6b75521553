"""Visit records: reading line lists, hashing ids, grouping diagnoses, and listing a cluster's cases."""
