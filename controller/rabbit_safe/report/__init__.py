"""Reports: self-contained HTML pages, and the charts and pieces that they are made of."""

from rabbit_safe.report.chart import Chart
from rabbit_safe.report.page import code, columns, paragraph, section, table, warning, write_page
from rabbit_safe.report.safe_set import Region, slice_chart
from rabbit_safe.report.walks import write_report
from rabbit_safe.support.output import check_output as check_report_path

__all__ = [
    "Chart",
    "Region",
    "check_report_path",
    "code",
    "columns",
    "paragraph",
    "section",
    "slice_chart",
    "table",
    "warning",
    "write_page",
    "write_report",
]
