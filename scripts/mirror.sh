# shellcheck shell=sh
# Sourced by the scripts that make a Debian tree of their own: sets $release and $mirror to this
# machine's, from its apt sources.

release=$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)
# shellcheck disable=SC2016
mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' "Codename: $release" | head -n 1)
if [ -z "$mirror" ]; then
    echo "apt knows no Debian mirror for '$release'. Run apt-get update, on Debian." >&2
    exit 1
fi
