#!/bin/sh
# Arguments arrive as JSON in upper-cased environment variables; the result is one YAML key.
set -eu

# The numbers of a JSON array, in order of size, one to a line.
numbers() {
    printf '%s\n' "$1" | tr -d '[] ' | tr ',' '\n' | sort -n
}

divisors() {
    awk -v n="$1" 'BEGIN { for (d = 1; d <= n; d++) if (n % d == 0) print d }'
}

# The integer field of this name in the instance SPAN.
field() {
    printf '%s\n' "${SPAN?}" | sed "s/.*\"$1\": *\(-*[0-9]*\).*/\1/"
}

case "$1" in
subtract)
    echo "difference: $((${LEFT?} - ${RIGHT?}))"
    ;;
shout)
    echo "this line is not captured"
    printf '~~>loud: %s!"\n' "$(printf '%s' "${TEXT%\"}" | tr '[:lower:]' '[:upper:]')"
    ;;
mean)
    echo "noise before"
    echo "--> START CAPTURE"
    numbers "${VALUES?}" | awk '{ sum += $1 } END { printf "mean: %f\n", sum / NR }'
    echo "--> END CAPTURE"
    echo "noise after"
    ;;
is_prime)
    divisors "${N?}" | awk 'END { print "prime:", (NR == 2 ? "true" : "false") }'
    ;;
divisors)
    echo "divisors:"
    divisors "${N?}" | sed 's/^/- /'
    ;;
bounds)
    low=$(numbers "${VALUES?}" | head -n 1)
    high=$(numbers "$VALUES" | tail -n 1)
    echo "{\"span\": [\"Span\", {\"low\": $low, \"high\": $high}]}"
    ;;
width)
    echo "width: $(($(field high) - $(field low)))"
    ;;
require)
    if [ "${OK?}" != true ]; then
        echo "requirement not met" >&2
        exit 3
    fi
    echo "ok: true"
    ;;
empty_result)
    # A result task prints nothing; this one also writes no files.
    ;;
*)
    exit 2
    ;;
esac
