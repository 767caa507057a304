"""The ``skfdrsmooth`` command."""
