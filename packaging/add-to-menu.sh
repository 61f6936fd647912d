#!/bin/sh
# Add this folder's megconn to the user's own menu of applications. Run it again after moving the folder.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
share=${XDG_DATA_HOME:-$HOME/.local/share}
case $here in *[\"\`\$\\%]*)
    echo "A menu entry cannot name $here. Move megconn to a folder without \" \` \$ \\ or % in its path." >&2
    exit 2
esac
mkdir -p "$share/applications" "$share/icons/hicolor/scalable/apps"
cp "$here/megconn.svg" "$share/icons/hicolor/scalable/apps/"
{
    grep -v '^Exec=' "$here/megconn.desktop"
    printf 'Exec="%s/megconn" %%f\n' "$here"
} >"$share/applications/megconn.desktop"
echo "megconn is now in the menu."
