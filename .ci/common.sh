#!/usr/bin/env bash
# What the checks with real parts share. It is sourced, from the repository's root.

scratch=$(mktemp -d)
started=()
clean_up() {
    if ((${#started[@]})); then
        kill "${started[@]}" 2>/dev/null || true
        wait
    fi
    rm -rf "$scratch"
}
trap clean_up EXIT

fail() {
    echo "FAILED: $*" >&2
    exit 1
}

install_debian() {
    if ! dpkg --status "$@" >/dev/null 2>&1; then
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
    fi
}

# Puts PyPI packages' commands on the path, from an environment under target/.
install_python() {
    [[ -x target/python/bin/pip ]] || python3 -m venv target/python
    PATH=$PWD/target/python/bin:$PATH
    pip install --quiet "$@"
}

# crate_folder NAME VERSION: downloads a crate, and prints where its sources are.
crate_folder() {
    cargo init --quiet --vcs none --name sources "$scratch/$1"
    echo "$1 = \"=$2\"" >>"$scratch/$1/Cargo.toml"
    cargo metadata --quiet --format-version 1 --manifest-path "$scratch/$1/Cargo.toml" |
        jq -r --arg name "$1" '.packages[] | select(.name == $name).manifest_path | rtrimstr("/Cargo.toml")'
}

# await WHAT COMMAND...: tries the command until it succeeds, for at most two minutes.
await() {
    local deadline=$((SECONDS + 120))
    until "${@:2}" >/dev/null 2>&1; do
        ((SECONDS < deadline)) || fail "$1"
        sleep 0.3
    done
    echo "ok $1"
}

# has_data QUERY: the Prometheus at $prometheus answers it with at least one finite number.
has_data() {
    curl -fsS "${prometheus:?}/api/v1/query" --data-urlencode "query=$1" |
        jq --exit-status 'any(.data.result[].value[1]; test("^-?[0-9]"))'
}

# has_rust_target: installs Rust's standard library for RISC-V, or says that its checks are skipped.
has_rust_target() {
    rustup target add riscv64gc-unknown-linux-gnu 2>/dev/null ||
        ! echo "SKIPPED: rustup cannot fetch the standard library for RISC-V"
}

# serves NAME KEYS OPTION...: the service $scratch/NAME runs on a small machine, and checks its data afterwards.
serves() {
    "${gutenberg:?}" run program --json --set "services.0.workload={kind: program, file: $scratch/$1, $2}" "${@:3}" \
        >"$scratch/result.json" || fail "$*"
    jq --exit-status '.services[0] | .completed == .offered and .completed > 0' "$scratch/result.json" >/dev/null ||
        fail "$*: requests were rejected"
    echo "ok $* $(jq -c '[.services[0].latency_us.mean, .audit.reads_checked, .actions.total]' "$scratch/result.json")"
}

# shellcheck disable=SC2034 # The scripts that source this use it.
systems=(gutenberg gutenberg-paper gutenberg-ndp pimcloud abndp static least-loaded cpu-only)

# write_ycsb_files RECORDS: YCSB's workloads A to C, as $scratch/workloada and so on.
write_ycsb_files() {
    local mix letter reads updates
    for mix in a:0.5:0.5 b:0.95:0.05 c:1:0; do
        IFS=: read -r letter reads updates <<<"$mix"
        printf '%s\n' "recordcount=$1" requestdistribution=zipfian "readproportion=$reads" "updateproportion=$updates" \
            >"$scratch/workload$letter"
    done
}

# Commits the last commit's files to $scratch/repository, since a shallow clone cannot be fetched from.
make_repository() {
    git init --quiet "$scratch/repository"
    git archive HEAD | tar -C "$scratch/repository" -x
    git -C "$scratch/repository" add --all
    git -C "$scratch/repository" -c user.name=check -c user.email=check@localhost commit --quiet --message check
}
