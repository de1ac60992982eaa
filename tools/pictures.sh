#!/usr/bin/env bash
# Redraws the manual's pictures, by running the commands of the pages that show them.
#
#     bash tools/pictures.sh [getting-started] [confidence] [rare-failures]
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
ln -s "$root/examples" examples

[ $# -gt 0 ] || set -- getting-started confidence rare-failures
for page in "$@"; do
    commands=$(awk '/^```/ { on = /sh$/; next } on || /^    python examples/' "$root/docs/$page.md")
    bash -euo pipefail -c "$commands"
    mv ./*.png "$root/docs/"
done
