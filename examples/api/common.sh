# shellcheck shell=bash
# What start and check share: the throwaway server's functions, and the npm packages.

source "$(dirname "${BASH_SOURCE[0]}")/../../scripts/lib/server.sh"
cd "$PROJECT_ROOT/examples/api"

need_npm_packages
