# SPDX-License-Identifier: GPL-2.0
#
# Count the top-level results in one test's TAP or KTAP output, given its exit
# status in the variable "status". Prints "PASSED FAILED SKIPPED [PROBLEM]".
# A problem with the run as a whole counts as a failure if no result did.

{ sub(/\r$/, "") }

/^1\.\.[0-9]+/ {
	plans++
	last_plan = $0
	planned = substr($1, 4) + 0
}

/^Bail out!/ { problem = $0 }

/^not ok( |$)/ { failed++ }

/^ok( |$)/ {
	if (toupper($0) ~ /# *SKIP/)
		skipped++
	else
		passed++
}

END {
	results = passed + failed + skipped

	# kselftest's way to skip a whole program is "1..0 # SKIP" and status 4.
	if (!problem && !results && toupper(last_plan) ~ /^1\.\.0 *# *SKIP/ &&
	    (status == 0 || status == 4)) {
		print 0, 0, 1
		exit
	}

	if (problem)
		;
	else if (status && !(status == 4 && skipped && !passed))
		problem = "exit status " status
	else if (plans != 1)
		problem = plans ? "more than one plan" : "no plan"
	else if (results != planned)
		problem = "planned " planned ", reported " results
	else if (!results)
		problem = "no results"

	if (problem && !failed)
		failed = 1
	print passed + 0, failed + 0, skipped + 0 (problem ? " " problem : "")
}
