name: Nightly
on:
  schedule: [{cron: "0 2 * * *"}]
  workflow_dispatch:
permissions: {contents: read, pages: write, id-token: write}
concurrency: nightly
jobs:
  night:
    runs-on: ubuntu-latest
    environment: github-pages
    steps:
      - uses: actions/checkout@v7
        with: {fetch-depth: 0, lfs: true}
      # Closed rounds are read from their own commits, whose large files the checkout lacks.
      - name: Fetch all large files
        run: git lfs fetch --all
      - id: night
        uses: OWNER/hub-pipeline@COMMIT
        with: {command: night}
        env:
          HUB_PIPELINE_NOTIFY: ${{ secrets.SLACK_WEBHOOK }}
      - uses: actions/upload-artifact@v7
        with:
          name: results
          retention-days: 7
          path: |
            ${{ steps.night.outputs.out }}/warehouse.duckdb
            ${{ steps.night.outputs.out }}/dashboards
            ${{ steps.night.outputs.out }}/exports
      - uses: actions/upload-pages-artifact@v5
        with:
          path: ${{ steps.night.outputs.out }}/report
      - uses: actions/deploy-pages@v5
