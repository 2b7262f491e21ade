#!/bin/sh
# Unpacks today's ngspice and KiCad from Debian's backports into FOLDER, and changes nothing outside it.
# Usage: install-backports.sh FOLDER. Then `FOLDER/run COMMAND` runs a command with them.
set -eu
mkdir -p "$1"
folder=$(cd "$1" && pwd)
root=$folder/root
[ -x "$folder/run" ] && exit 0

release=$(. /etc/os-release 2>/dev/null && echo "${VERSION_CODENAME:-}") || true
sources=$(apt-get indextargets --no-release-info --format 'deb $(REPO_URI) $(RELEASE) main' 2>/dev/null |
    grep -E " $release(-updates|-security)? main$" | sort -u)
if [ ! -f /etc/debian_version ] || [ -z "$sources" ]; then
    echo "This needs Debian. Elsewhere, run pytest -m 'backports or both_ngspices' with your own copies of both." >&2
    exit 2
fi

# apt gets lists and a cache of its own, and the system's mirror with the backports added.
mkdir -p "$folder/apt/lists/partial" "$folder/apt/archives/partial" "$folder/apt/empty" "$root"
{
    echo "$sources"
    echo "$sources" | sed -n "s/ $release main$/ $release-backports main/p"
} >"$folder/apt/sources.list"
# A copy, because another install may be under way by the time it is read.
cp /var/lib/dpkg/status "$folder/apt/status"
cat >"$folder/apt/apt.conf" <<END
Dir::State::status "$folder/apt/status";
Dir::Etc::SourceList "$folder/apt/sources.list";
Dir::Etc::SourceParts "$folder/apt/empty";
Dir::State::Lists "$folder/apt/lists";
Dir::Cache "$folder/apt";
Acquire::Languages "none";
Acquire::Retries "3";
APT::Sandbox::User "$(id -un)";
Debug::NoLocking "true";
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
END
echo "Unpacking ngspice and KiCad from $release-backports into $folder"
apt-get -c "$folder/apt/apt.conf" -qq update
apt-get -c "$folder/apt/apt.conf" -qq install --download-only --reinstall --no-install-recommends \
    "ngspice/$release-backports" "libngspice0/$release-backports" "kicad/$release-backports"
find "$folder/apt/archives" -name '*.deb' -print0 | xargs -0 -P 2 -I DEB dpkg-deb --extract DEB "$root"
rm -r "$folder/apt"

# Otherwise the new ngspice would load the old one's code models.
sed -i "s| /usr/lib/| $root/usr/lib/|" "$root/usr/share/ngspice/scripts/spinit"

# Only these two programs see the unpacked libraries.
libraries=$(find "$root" -name 'lib*.so.*' -printf '%h\n' | sort -u | paste -sd :)
mkdir -p "$folder/bin"
for program in ngspice kicad-cli; do
    cat >"$folder/bin/$program" <<END
#!/bin/sh
export LD_LIBRARY_PATH="$libraries" KICAD_STOCK_DATA_HOME="$root/usr/share/kicad"
exec "$root/usr/bin/$program" "\$@"
END
done
cat >"$folder/run" <<END
#!/bin/sh
export PATH="$folder/bin:\$PATH" SPICE_LIB_DIR="$root/usr/share/ngspice"
export NGSPICE_LIBRARY_PATH="$(find "$root" -name libngspice.so.0)"
exec "\$@"
END
chmod +x "$folder"/bin/* "$folder/run"
