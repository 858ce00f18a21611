// Paints many markers into a picture: by WebGL, or where there is none, on a 2D canvas.
// All plots share one context, for a browser allows about 16, and plotly's own WebGL takes two a plot.
"use strict";

((page) => {
  const CELL = 16; // CSS pixels of the square that holds one marker
  const KINDS = 4;
  const VERTEX = `
    attribute vec3 point; uniform vec2 size; uniform float cell; varying float kind;
    void main() {
      gl_Position = vec4((2.0 * point.xy / size - 1.0) * vec2(1, -1), 0, 1);
      gl_PointSize = cell;
      kind = point.z;
    }`;
  const FRAGMENT = `
    precision mediump float; uniform sampler2D stamps; varying float kind;
    void main() { gl_FragColor = texture2D(stamps, (gl_PointCoord + vec2(kind, 0)) / vec2(${KINDS}, 1)); }`;
  let gl;

  function canvas(width, height) {
    return Object.assign(document.createElement("canvas"), { width, height });
  }

  /** Plotly's markers, side by side by kind. */
  function stampsOf(markers, cell) {
    const pen = canvas(KINDS * cell, cell).getContext("2d", { willReadFrequently: true });
    markers.forEach(({ symbol, size, color, opacity, line }, kind) => {
      pen.setTransform(cell / CELL, 0, 0, cell / CELL, (kind + 0.5) * cell, cell / 2);
      Object.assign(pen, { fillStyle: color, strokeStyle: line.color, lineWidth: line.width, globalAlpha: opacity });
      const reach = 0.65 * size;
      pen.beginPath();
      if (symbol === "diamond") [[reach, 0], [0, reach], [-reach, 0], [0, -reach]].forEach((at) => pen.lineTo(...at));
      else pen.arc(0, 0, size / 2, 0, 2 * Math.PI);
      pen.closePath();
      pen.fill();
      if (line.width) pen.stroke();
    });
    return pen.canvas;
  }

  function startWebGL() {
    gl = canvas(1, 1).getContext("webgl", { antialias: false, depth: false });
    if (!gl) return;
    const program = gl.createProgram();
    for (const [type, source] of [[gl.VERTEX_SHADER, VERTEX], [gl.FRAGMENT_SHADER, FRAGMENT]]) {
      const shader = gl.createShader(type);
      gl.shaderSource(shader, source);
      gl.compileShader(shader);
      gl.attachShader(program, shader);
    }
    gl.bindAttribLocation(program, 0, "point");
    gl.linkProgram(program);
    if (!gl.getProgramParameter(program, gl.LINK_STATUS)) return void (gl = null);
    gl.useProgram(program);
    gl.uniforms = { size: gl.getUniformLocation(program, "size"), cell: gl.getUniformLocation(program, "cell") };
    gl.bindBuffer(gl.ARRAY_BUFFER, gl.createBuffer());
    gl.enableVertexAttribArray(0);
    gl.vertexAttribPointer(0, 3, gl.FLOAT, false, 0, 0);
    gl.bindTexture(gl.TEXTURE_2D, gl.createTexture());
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.LINEAR);
    for (const side of [gl.TEXTURE_WRAP_S, gl.TEXTURE_WRAP_T]) gl.texParameteri(gl.TEXTURE_2D, side, gl.CLAMP_TO_EDGE);
    gl.pixelStorei(gl.UNPACK_PREMULTIPLY_ALPHA_WEBGL, true);
    gl.enable(gl.BLEND);
    gl.blendFunc(gl.ONE, gl.ONE_MINUS_SRC_ALPHA);
  }

  function byWebGL(points, stamps, [width, height], pixels) {
    Object.assign(gl.canvas, pixels);
    gl.viewport(0, 0, gl.drawingBufferWidth, gl.drawingBufferHeight);
    gl.clear(gl.COLOR_BUFFER_BIT);
    gl.uniform2f(gl.uniforms.size, width, height);
    gl.uniform1f(gl.uniforms.cell, stamps.height);
    gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA, gl.RGBA, gl.UNSIGNED_BYTE, stamps);
    gl.bufferData(gl.ARRAY_BUFFER, points, gl.STREAM_DRAW);
    gl.drawArrays(gl.POINTS, 0, points.length / 3);
    return gl.canvas;
  }

  function by2d(points, stamps, [width, height], pixels) {
    const pen = canvas(pixels.width, pixels.height).getContext("2d");
    const cell = stamps.height;
    pen.scale(pixels.width / width, pixels.height / height);
    for (let i = 0; i < points.length; i += 3) {
      pen.drawImage(stamps, points[i + 2] * cell, 0, cell, cell, points[i] - CELL / 2, points[i + 1] - CELL / 2, CELL, CELL);
    }
    return pen.canvas;
  }

  /** `points` holds left, top and kind for each, the uppermost last; `markers` are by kind. */
  page.paint = (points, markers, size) => {
    if (gl === undefined || gl?.isContextLost()) startWebGL();
    const cell = Math.round(CELL * Math.min(window.devicePixelRatio, 3));
    const [width, height] = size.map((length) => Math.round((length * cell) / CELL));
    const painted = (gl ? byWebGL : by2d)(points, stampsOf(markers, cell), size, { width, height });
    return { address: painted.toDataURL(), by: gl ? "WebGL" : "2D" };
  };
})(window.stalactite);
