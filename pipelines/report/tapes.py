"""Report sections."""

from loanrisk.pipelines.report.blocks import Section

SECTIONS: tuple[Section, ...] = ()
