name: Validate submissions
on:
  pull_request: {types: [opened, synchronize, reopened, ready_for_review]}
permissions: {contents: read}
jobs:
  validate:
    if: github.event.pull_request.draft == false
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
        with: {fetch-depth: 0, lfs: true, persist-credentials: false}
      # The checkout has only its own files from Git LFS, and the gate reads the target's too.
      - name: Fetch the target's large files
        continue-on-error: true
        env:
          TOKEN: ${{ github.token }}
          TARGET: ${{ github.base_ref }}
        run: |
          login="$(printf 'x-access-token:%s' "$TOKEN" | base64 -w0)"
          git -c "http.$GITHUB_SERVER_URL/.extraheader=Authorization: basic $login" lfs fetch origin "origin/$TARGET"
      - uses: OWNER/hub-pipeline@COMMIT
      - if: always()
        uses: actions/upload-artifact@v7
        with:
          name: projections
          path: ${{ runner.temp }}/hub-pipeline-out/projections.pdf
          if-no-files-found: ignore
