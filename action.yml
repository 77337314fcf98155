name: hub-pipeline
description: Validate a pull request to a modelling hub, check the hub's own files, or run the pipeline.

inputs:
  command:
    description: gate, check or night.
    default: gate
  hub:
    description: The hub's folder. Check it out with fetch-depth 0.
    default: .
  config:
    description: A pipeline.yml, in place of the hub's own.
    default: ""
  base:
    description: For the gate, the revision that the pull request is compared with.
    default: origin/${{ github.base_ref }}
  only-submissions:
    description: For the gate, true rejects any change but to submissions and metadata.
    default: "false"
  author:
    description: For the gate, a login that must be in each changed model's designated_github_users.
    default: ""
  sent-at:
    description: For the gate, when GitHub received the push. A rerun keeps this time.
    default: ${{ github.event.pull_request.updated_at }}
  out:
    description: The folder for the run's results, or for the gate's plot and comment. It must lie outside the hub.
    default: ${{ runner.temp }}/hub-pipeline-out

outputs:
  verdict:
    description: For the gate and for check, pass, review or fail. Empty if there could be no verdict.
    value: ${{ steps.run.outputs.verdict }}
  out:
    description: That folder.
    value: ${{ inputs.out }}

runs:
  using: composite
  steps:
    - uses: astral-sh/setup-uv@v7
      with:
        version: 0.13.15
        working-directory: ${{ github.action_path }}
        enable-cache: true
        cache-dependency-glob: ${{ github.action_path }}/constraints.txt
        prune-cache: false

    # From the action's own folder, so that no file of a pull request configures uv.
    - name: Install
      shell: bash
      working-directory: ${{ github.action_path }}
      env:
        TOOLS: ${{ runner.temp }}/hub-pipeline-venv
      run: |
        uv venv --quiet --allow-existing --python 3.11 "$TOOLS"
        uv pip install --quiet --compile-bytecode --python "$TOOLS" --constraint constraints.txt .
        mkdir -p "$TOOLS/command"
        ln -sf "$TOOLS/bin/hub-pipeline" "$TOOLS/command/"
        echo "$TOOLS/command" >> "$GITHUB_PATH"

    - if: inputs.command == 'night'
      uses: actions/cache/restore@v5
      with:
        path: ${{ inputs.out }}
        key: hub-pipeline-${{ inputs.hub }}-${{ github.run_id }}-${{ github.run_attempt }}
        restore-keys: hub-pipeline-${{ inputs.hub }}-

    # Inputs reach the shell as variables, and never as part of its script.
    - name: Run
      id: run
      shell: bash
      env:
        COMMAND: ${{ inputs.command }}
        HUB: ${{ inputs.hub }}
        CONFIG: ${{ inputs.config }}
        BASE: ${{ inputs.base }}
        ONLY_SUBMISSIONS: ${{ inputs.only-submissions }}
        AUTHOR: ${{ inputs.author }}
        SENT_AT: ${{ inputs.sent-at }}
        OUT: ${{ inputs.out }}
      run: |
        options=()
        if [ -n "$CONFIG" ]; then options+=("--config=$CONFIG"); fi
        case "$COMMAND" in
          gate)
            if [ "$ONLY_SUBMISSIONS" = true ]; then options+=(--only-submissions); fi
            if [ -n "$AUTHOR" ]; then options+=("--author=$AUTHOR"); fi
            if [ -n "$SENT_AT" ]; then options+=("--sent-at=$SENT_AT"); fi
            mkdir -p "$OUT"
            status=0
            hub-pipeline validate "--hub=$HUB" "--base=$BASE" --check-window \
              "--plot=$OUT/projections.pdf" --format=github "${options[@]}" || status=$?
            # Later steps cannot read this step's summary.
            cp "$GITHUB_STEP_SUMMARY" "$OUT/comment.md"
            exit "$status"
            ;;
          check) hub-pipeline check "$HUB" --format=github "${options[@]}" ;;
          night) hub-pipeline run "$HUB" "--out=$OUT" --format=markdown "${options[@]}" >> "$GITHUB_STEP_SUMMARY" ;;
          *) echo "The command is gate, check or night." >&2; exit 2 ;;
        esac

    # Saved here and now, so that a later step that fails to publish does not lose the run.
    - if: always() && inputs.command == 'night'
      uses: actions/cache/save@v5
      with:
        path: ${{ inputs.out }}
        key: hub-pipeline-${{ inputs.hub }}-${{ github.run_id }}-${{ github.run_attempt }}
