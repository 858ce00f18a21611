FROM python:3.11-slim

RUN useradd --create-home --uid 10001 stalactite
COPY requirements.txt /source/
RUN pip install --no-cache-dir -r /source/requirements.txt
COPY . /source
RUN pip install --no-cache-dir --no-deps /source && rm -r /source

USER stalactite
WORKDIR /home/stalactite
# As the user who will run it, for Numba reads only a cache that it can also write.
RUN stalactite --compile
EXPOSE 8050
CMD ["stalactite", "--host", "0.0.0.0", "--port", "8050", "--no-browser"]
