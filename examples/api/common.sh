# shellcheck shell=bash
# What start and check share: the throwaway server's functions, and the npm packages.

source "$(dirname "${BASH_SOURCE[0]}")/../../scripts/lib/server.sh"
cd "$PROJECT_ROOT/examples/api"

if ! command -v npm > /dev/null || ! node -e 'process.exit(+(parseInt(process.versions.node) < 20))'; then
	die "this example needs Node.js 20 or later, with npm"
fi
if [[ ! node_modules/.package-lock.json -nt package-lock.json ]]; then
	echo "Installing the npm packages of package-lock.json" >&2
	quietly npm ci --include=dev --ignore-scripts --no-audit --no-fund
fi
