"""Checkers that recompute a result from the result alone, and raise a ``CheckError`` where it does not hold.

They share no equations with the optimiser, so that a fault there shows here. That is why they have their own
exchanger (``exchangers``), energy balances of utilities (``utilities``) and sums of money (``money``). Start reading
at ``assertions``, which is how a check fails, and then at ``any_result.check_result``. ``savings`` is a short example.
``designs.check_design`` calls the checks of one design, and ``purchases`` holds those against its baseline.

A new type of utility needs a function in ``utilities`` that yields its ``Equipment`` at size 1, and a case in
``utilities._equipment``. Write that function from the numbers that the study states and an energy balance, without
calling the utility's own methods. Until it is there, checking a study with such a utility fails.
"""
