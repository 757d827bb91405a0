//! Entropies, complexity, word statistics and plots of a sequence.
