"""scripts/reproduce: the experiments of four papers, a module for each paper."""
