'use strict';
'require baseclass';
'require rem-aqm.logic as logic';

/* What the pages draw. LuCI's E() takes a lone string as HTML, and the strings of an array as text. */

const DIRECTIONS = {
	download: { label: _('Download'), colour: '#1f77c4' },
	upload: { label: _('Upload'), colour: '#d9730d' }
};
const LINE_DELAY = { label: _('Beyond the router'), colour: '#9457c9' };

/* In pixels. */
const HEIGHT = 150, LEFT = 84, TOP = 10, BOTTOM = 22, NARROWEST = 280;

function svg(tag, attributes, children) {
	const node = document.createElementNS('http://www.w3.org/2000/svg', tag);
	for (const [name, value] of Object.entries(attributes))
		node.setAttribute(name, value);
	node.append(...children || []);
	return node;
}

/* axis has title, least and text. span has from, to and gap in ms, and text. A series has label, colour and points. */
function chart(axis, span, series) {
	const width = Math.max(document.getElementById('view').clientWidth, NARROWEST);
	const highest = series.reduce((most, s) => s.points.reduce((m, point) => Math.max(m, point[1] || 0), most), 0);
	const top = logic.ceiling(Math.max(highest, axis.least));
	const x = time => LEFT + (width - LEFT - 2) * Math.max(time - span.from, 0) / (span.to - span.from);
	const y = value => TOP + (HEIGHT - TOP - BOTTOM) * (1 - value / top);
	const label = (text, atX, atY, anchor) =>
		svg('text', { x: atX, y: atY, 'text-anchor': anchor, 'font-size': 12, fill: 'currentColor' }, [text]);
	const parts = [];
	['start', 'middle', 'end'].forEach((anchor, index) => {
		const value = top * index / 2, time = span.from + (span.to - span.from) * index / 2;
		parts.push(
			svg('line', { x1: LEFT, x2: width, y1: y(value), y2: y(value), stroke: 'currentColor', opacity: 0.2 }),
			label(axis.text(value), LEFT - 8, y(value) + 4, 'end'),
			label(span.text(time), x(time), HEIGHT - 4, anchor));
	});
	for (const s of series) {
		/* h0 makes a lone point a dot. */
		const path = logic.stretches(s.points, span.gap).map(points =>
			'M' + points.map(point => x(point[0]).toFixed(1) + ' ' + y(point[1]).toFixed(1)).join('L') + 'h0');
		parts.push(svg('path', {
			d: path.join(''), fill: 'none', stroke: s.colour,
			'stroke-width': 2, 'stroke-linecap': 'round', 'stroke-linejoin': 'round'
		}));
	}
	const legend = series.filter(s => s.points.some(point => typeof point[1] === 'number'))
		.map(s => E('span', { style: 'margin-left:1.5em;color:' + s.colour }, ['● ' + s.label]));
	return E('div', { style: 'margin-bottom:1em' }, [
		E('div', {}, [E('strong', {}, [axis.title])].concat(legend)),
		svg('svg', { viewBox: [0, 0, width, HEIGHT].join(' '), width: '100%', role: 'img', 'aria-label': axis.title },
			parts)
	]);
}

return baseclass.extend({
	DIRECTIONS: DIRECTIONS,

	/* Each sample has time in ms, direction, rate, delay and perhaps lineDelay. */
	charts(samples, span, rateTitle, delayTitle) {
		const seriesOf = key => Object.entries(DIRECTIONS).map(([direction, look]) => Object.assign({
			points: samples.filter(sample => sample.direction === direction).map(sample => [sample.time, sample[key]])
		}, look));
		const lineDelays = new Map();
		for (const sample of samples.filter(s => typeof s.lineDelay === 'number'))
			lineDelays.set(sample.time, Math.max(sample.lineDelay, lineDelays.get(sample.time) || 0));
		return [
			chart({ title: rateTitle, least: 1e6, text: logic.rateText }, span, seriesOf('rate')),
			chart({ title: delayTitle, least: 10, text: logic.delayText }, span,
				seriesOf('delay').concat(Object.assign({ points: Array.from(lineDelays) }, LINE_DELAY)))
		];
	},

	table(titles, rows, emptyText) {
		const body = rows.map(cells => E('tr', { class: 'tr' },
			cells.map((cell, index) => E('td', { class: 'td left', 'data-title': titles[index] }, [cell]))));
		return E('table', { class: 'table' }, [
			E('tr', { class: 'tr table-titles' }, titles.map(title => E('th', { class: 'th left' }, [title])))
		].concat(rows.length ? body : E('tr', { class: 'tr placeholder' }, [
			E('td', { class: 'td', colspan: titles.length }, [E('em', {}, [emptyText])])
		])));
	},

	warning(text) {
		return E('div', { class: 'alert-message warning', style: 'white-space:pre-wrap' }, [text]);
	},

	/* choices are [value, label]. With only one there is nothing to choose, and it is left out. */
	choice(title, choices, chosen, onChange) {
		return choices.length < 2 ? E([]) : E('label', { style: 'display:inline-block;margin:0 1.5em 1em 0' }, [
			title + ' ',
			E('select', { class: 'cbi-input-select', change: event => onChange(event.target.value) },
				choices.map(([value, label]) =>
					E('option', { value, selected: value === chosen ? '' : null }, [label])))
		]);
	}
});
