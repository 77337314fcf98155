name: Comment and merge
on:
  workflow_run: {workflows: [Validate submissions], types: [completed]}
permissions: {contents: write, pull-requests: write}
concurrency: ${{ github.event.workflow_run.head_repository.id }}-${{ github.event.workflow_run.head_branch }}
env:
  GH_REPO: ${{ github.repository }}
  COMMIT: ${{ github.event.workflow_run.head_sha }}
  TARGET: ${{ github.event.repository.default_branch }}
jobs:
  comment:
    if: github.event.workflow_run.event == 'pull_request'
    runs-on: ubuntu-latest
    steps:
      # The event names no pull request from a fork, so it is found by its commit.
      - id: request
        name: Find the pull request
        env:
          GH_TOKEN: ${{ github.token }}
          FORK: ${{ github.event.workflow_run.head_repository.full_name }}
        run: |
          gh api --paginate "repos/$GH_REPO/pulls?state=open" --jq '.[]
            | select(.head.sha == env.COMMIT and .head.repo.full_name == env.FORK and .base.ref == env.TARGET)
            | select(.draft | not)
            | "number=\(.number)\nauthor=\(.user.login)"' >> "$GITHUB_OUTPUT"
      # The files are only read. Add no step that runs anything from this folder.
      - if: steps.request.outputs.number
        uses: actions/checkout@v7
        with:
          ref: ${{ env.COMMIT }}
          path: hub
          fetch-depth: 0
          lfs: true
          persist-credentials: false
          allow-unsafe-pr-checkout: true
      # The checkout has only its own files from Git LFS, and the gate reads the target's too.
      - name: Fetch the target's large files
        if: steps.request.outputs.number
        continue-on-error: true
        env:
          TOKEN: ${{ github.token }}
        run: |
          login="$(printf 'x-access-token:%s' "$TOKEN" | base64 -w0)"
          git -C hub -c "http.$GITHUB_SERVER_URL/.extraheader=Authorization: basic $login" lfs fetch origin "origin/$TARGET"
      - id: gate
        if: steps.request.outputs.number
        continue-on-error: true
        uses: OWNER/hub-pipeline@COMMIT
        with:
          hub: hub
          base: origin/${{ env.TARGET }}
          author: ${{ steps.request.outputs.author }}
          sent-at: ${{ github.event.workflow_run.created_at }}
      # Other workflows comment under the same login, so ours is known by its first line.
      - name: Comment
        if: steps.request.outputs.number && !cancelled()
        env:
          GH_TOKEN: ${{ github.token }}
          NUMBER: ${{ steps.request.outputs.number }}
          VERDICT: ${{ steps.gate.outputs.verdict }}
          MARKER: <!-- hub-pipeline -->
        run: |
          body="$RUNNER_TEMP/body.md"
          echo "$MARKER" > "$body"
          if [ -n "$VERDICT" ]; then
            cat "$RUNNER_TEMP/hub-pipeline-out/comment.md" >> "$body"
          else
            echo "## Not checked" >> "$body"
            echo "The check could not run on commit $COMMIT, so this is not merged. An operator must" \
              "read [the log]($GITHUB_SERVER_URL/$GH_REPO/actions/runs/$GITHUB_RUN_ID)." >> "$body"
          fi
          ours="$(gh api --paginate "repos/$GH_REPO/issues/$NUMBER/comments" --jq '.[]
            | select(.user.login == "github-actions[bot]" and (.body | startswith(env.MARKER))) | .id')"
          if [ -n "$ours" ]; then
            gh api --silent --method PATCH "repos/$GH_REPO/issues/comments/${ours%%$'\n'*}" --field "body=@$body"
          else
            gh api --silent "repos/$GH_REPO/issues/$NUMBER/comments" --field "body=@$body"
          fi
          # Without a verdict, the job fails.
          [ -n "$VERDICT" ]
      # A merge with github.token would start no workflow on push.
      - id: app
        if: steps.gate.outputs.verdict == 'pass' && vars.MERGE_APP_ID
        uses: actions/create-github-app-token@v3
        with:
          app-id: ${{ vars.MERGE_APP_ID }}
          private-key: ${{ secrets.MERGE_APP_KEY }}
      - name: Merge
        if: steps.gate.outputs.verdict == 'pass'
        env:
          GH_TOKEN: ${{ steps.app.outputs.token || github.token }}
          NUMBER: ${{ steps.request.outputs.number }}
        run: |
          for attempt in 1 2 3 4 5 6; do
            if answer="$(gh api --method PUT "repos/$GH_REPO/pulls/$NUMBER/merge" \
              --raw-field merge_method=merge --raw-field "sha=$COMMIT" 2>&1)"; then
              exit 0
            fi
            echo "$answer"
            # GitHub refuses a merge while another is under way, and has no code of its own for that.
            [[ "$answer" == *"Base branch was modified"* ]] || exit 1
            sleep $((attempt * attempt))
          done
          exit 1
