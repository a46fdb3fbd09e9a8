"""The tree chain of the paper's Sections 5 to 7, and the dynamic low-stretch tree of Section 9."""
