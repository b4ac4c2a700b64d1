"""Normal-theory tests, as SPSS, car and afex compute them."""
